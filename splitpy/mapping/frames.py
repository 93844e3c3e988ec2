"""Translated mapping: each frame of a read is mapped as a read of its own, and the best is kept."""

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.kernel import Array, kernel
from splitpy.formats import bus
from splitpy.index.protein import FRAMES, translate_frame
from splitpy.mapping.barcodes import FATE, SPAN, UNSTRANDED
from splitpy.mapping.outcomes import CONFLICT, D_LISTED, MAPPED, NO_KMER, TOO_SHORT


@kernel
def _translate(
    text: Array, spans: Array, fates: Array, out: Array, out_spans: Array, out_fates: Array
) -> None:
    to = which = 0
    for read in range(len(fates)):
        for span in spans[read]:
            for frame in range(FRAMES):
                out_spans[which, 0].start, fate = to, out_fates[which]
                to = translate_frame(text, span.start, span.stop, frame, out, to)
                out_spans[which, 0].stop = to
                fate.outcome, fate.strand, fate.measures = fates[read].outcome, UNSTRANDED, False
                which += 1


@kernel
def _choose(of_frames: Array, mapped: Array, starts: Array, fates: Array, records: Array) -> None:
    """The first frame of the fewest targets, as in kallisto. A D-listed k-mer in any frame rejects the read.

    `mapped` has a record for each frame that maps. `starts` bounds the classes.
    """
    frames, taken = len(of_frames) // len(fates), 0
    for read in range(len(fates)):
        fate, fewest, seen = fates[read], 0, 0
        for frame in of_frames[read * frames : (read + 1) * frames]:
            seen |= 1 << frame.outcome
            if frame.outcome == MAPPED:
                ec, taken = mapped[taken].ec, taken + 1
                if not fewest or starts[ec + 1] - starts[ec] < fewest:
                    records[read].ec, fate.unique, fewest = ec, frame.unique, starts[ec + 1] - starts[ec]
        fate.fragment = 0
        for outcome in (TOO_SHORT, NO_KMER, CONFLICT, MAPPED, D_LISTED):  # the last that a frame has holds
            if seen >> outcome & 1:
                fate.outcome = outcome


class Frames:
    """One worker's frames of a batch."""

    text: Array
    spans: Array
    fates: Array
    records: Array

    def __init__(self) -> None:
        self._buffers = Buffer(np.uint8), Buffer(SPAN), Buffer(FATE), Buffer(bus.RECORD)

    def translate(self, text: Array, spans: Array, fates: Array) -> None:
        out, out_spans, out_fates, records = self._buffers
        count, bases = FRAMES * spans.size, int((spans["stop"] - spans["start"]).sum())
        self.text, self.spans = out.reserve(FRAMES * bases + PAD), out_spans.shaped(count, 1)
        self.fates, self.records = out_fates.shaped(count), records.shaped(count)
        _translate(text, spans, fates, self.text, self.spans, self.fates)

    def choose(self, class_starts: Array, fates: Array, records: Array) -> None:
        """Give each read its outcome and class, once those of the frames are settled."""
        if len(fates):
            _choose(self.fates, self.records, class_starts, fates, records)
