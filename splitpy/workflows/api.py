"""The functions of the Python API that return objects, where their commands only write files."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from splitpy.core.errors import UsageError
from splitpy.core.outputs import StrPath

if TYPE_CHECKING:
    from anndata import AnnData
    from numpy.typing import NDArray

    from splitpy.assay.model import Assay


class BusFile(NamedTuple):
    """`records` has the fields barcode, umi, ec, count, flags and pad."""

    barcode_length: int
    umi_length: int
    records: "NDArray[Any]"

    def barcodes(self) -> "NDArray[Any]":
        """Each record's barcode, as a string of bases."""
        return _spelled(self.records["barcode"], self.barcode_length)

    def umis(self) -> "NDArray[Any]":
        """Each record's UMI, as a string of bases."""
        return _spelled(self.records["umi"], self.umi_length)


def _spelled(codes: "NDArray[Any]", length: int) -> "NDArray[Any]":
    import numpy as np

    from splitpy.bus.text import barcode_lines

    return np.char.rstrip(barcode_lines(codes, length).view(f"S{length + 1}")).astype(f"U{length}")


def read_bus(path: StrPath) -> BusFile:
    """All the records of a BUS file, in memory."""
    from splitpy.formats import bus

    header, records = bus.read_bus(path)
    return BusFile(header.barcode_length, header.umi_length, records)


def load_assay(assay: StrPath) -> "Assay":
    """Read and check a preset, a config or a seqspec file. `split` and `count` take the result."""
    from splitpy.assay.presets import open_assay

    return open_assay(assay)


def count(
    reads: Sequence[StrPath], *, index: StrPath, t2g: StrPath, output: StrPath, **flags: Any
) -> "AnnData":
    """Run `splitpy count` into the folder `output`, and return the main matrix.

    That is the one of cells, if cells are called, or else that of all barcodes. The further keywords are the
    command's long flags, with _ for -, such as assay="swift-seq" or technology="10xv3".
    """
    import anndata

    from splitpy.core.outputs import listed
    from splitpy.workflows.count.options import CountOptions
    from splitpy.workflows.count.start import start_count

    if flags.get("h5ad") is False:
        raise UsageError("count returns the h5ad file's content, so h5ad cannot be False")
    options = CountOptions.of({**flags, "index": index, "t2g": t2g, "output": output, "h5ad": True})
    return anndata.read_h5ad(start_count(listed(reads), options).h5ad)
