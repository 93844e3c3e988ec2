"""`splitpy bus umicorrect`."""

from collections.abc import Sequence

from splitpy.bus.batches import BY_UMI, checked_batches, whole_runs
from splitpy.bus.sets import read_class_genes
from splitpy.bus.umis import correct_umis
from splitpy.core.errors import note
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.bus import BusReader, start_records


def umicorrect(
    *, files: Sequence[StrPath], output: StrPath, genemap: StrPath, ecmap: StrPath, txnames: StrPath
) -> int:
    """Give each UMI that looks like a misread of another that one's bases. Returns how many did."""
    umis = copies = 0
    with Outputs([*files, genemap, ecmap, txnames]) as outputs, BusReader(files, "correcting UMIs") as reader:
        target = outputs.open(output)
        class_genes, _ = read_class_genes(genemap, ecmap, txnames)
        start_records(target, reader.header)
        for records in whole_runs(checked_batches(reader, BY_UMI, len(class_genes.sizes)), "barcode"):
            corrected, seen, changed = correct_umis(records, class_genes, reader.header.umi_length)
            target.write(corrected)
            umis, copies = umis + seen, copies + changed
    note(f"corrected {copies:,} of {umis:,} UMIs")
    return copies
