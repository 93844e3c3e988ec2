"""What happens to raw reads before the first stage: trimming their ends, and aligning long ones."""

import numpy as np

from splitpy.assay.model import Assay
from splitpy.core.buffers import Buffer
from splitpy.core.kernel import Array
from splitpy.formats.chunks import RECORD, Reads
from splitpy.formats.reads import Batch
from splitpy.tags.fates import TOO_SHORT


class Preparer:
    """One worker's. The batch's own records stay as they were read."""

    records: Array  # RECORD[reads, files]
    fates: Array  # int8[reads]

    def __init__(self, assay: Assay) -> None:
        self._records = Buffer(RECORD)
        self.trimmer = self._straightener = self.after = None
        if assay.trim:
            from splitpy.tags.adapters import AdapterTrimmer, EndTrim
            from splitpy.tags.quality import QualityProfile

            phred64 = any(stage.phred64 for stage in assay.stages[:1])
            files = [EndTrim(*settings) for settings in zip(*assay.trim, strict=True)]
            self.trimmer = AdapterTrimmer(files, phred64=phred64)
            self.after = QualityProfile(assay.files, phred64)
        if assay.template:
            from splitpy.tags.straighten import Straightener

            self._straightener = Straightener(assay.template)

    def trim(self, batch: Batch) -> Array:
        self.records = self._records.shaped(batch.count, batch.files)
        self.records.view(np.uint8)[:] = batch.reads.records.view(np.uint8)
        self.fates = np.zeros(batch.count, np.int8)
        if self.trimmer and self.after:
            reads = Reads(batch.text.array, self.records)
            long_enough = self.trimmer(reads)
            self.fates[~long_enough] = TOO_SHORT
            self.after.add(reads, long_enough)
        return self.records

    def align(self, batch: Batch) -> None:
        """The records must have qualities by now."""
        if self._straightener:
            self._straightener(batch, self.records, self.fates)
