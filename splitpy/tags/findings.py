"""What the search found in a batch: the input of the kernels that spell out reads and names."""

from typing import NamedTuple

from splitpy.core.kernel import Array
from splitpy.tags.patterns import Hits, Patterns


class Findings(NamedTuple):
    patterns: Patterns
    words: Array  # uint8
    hits: Hits
    reads: Array  # RECORD[reads, files], as they came in
    windows: Array  # RECORD[reads, files]: the part that was searched
    fields: Array  # SPAN[reads, insertions]
    reasons: Array  # int32[reads], before lengths are judged
    wanted: Array  # bool[reads]: whether the read is written anywhere
    # RECORD[reads, 1 + extractions + files]: the barcode, the extracted sequences and the edited reads.
    out: Array
