"""One sample's abundances as text (abundance.tsv) and as HDF5 (abundance.h5), in kallisto's layout."""

import io
import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from splitpy import __version__
from splitpy.core.digits import write_decimal
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import Output
from splitpy.formats.text import encode

_TAB, _NEWLINE = b"\t\n"
_NUMBER_BYTES = 21  # with its tab
_HEXAMERS = 4096


@kernel
def _spell_rows(labels: Array, columns: Array, text: Array) -> int:
    at = row = 0
    for byte in labels:
        if byte == _NEWLINE:
            for column in range(len(columns)):
                text[at] = _TAB
                at = write_decimal(text, at + 1, columns[column, row])
            row += 1
        text[at] = byte
        at += 1
    return at


class Table:
    """Lines that start with the same labels in every sample, and end with its numbers."""

    def __init__(self, header: Sequence[str], labels: Iterable[str]) -> None:
        self._header = encode("\t".join(header) + "\n")
        self._labels = np.frombuffer(encode("".join(f"{label}\n" for label in labels)), np.uint8)

    def text(self, *columns: Array) -> bytes:
        numbers = np.array(columns, np.float64)
        text = np.empty(len(self._labels) + numbers.size * _NUMBER_BYTES, np.uint8)
        return self._header + text[: _spell_rows(self._labels, numbers, text)].tobytes()


class Dataset:
    """An array as one deflated chunk. Workers make these, because h5py would deflate under its lock."""

    def __init__(self, values: Array) -> None:
        self.shape, self.dtype = values.shape, values.dtype
        self.chunk = zlib.compress(values.tobytes(), 1)

    @classmethod
    def of_texts(cls, texts: Iterable[str]) -> "Dataset":
        """kallisto's reader needs fixed lengths, with a zero after the longest."""
        encoded = [encode(text) for text in texts]
        return cls(np.array(encoded, f"S{max(map(len, encoded)) + 1}"))

    @classmethod
    def of_integers(cls, values: Array | Sequence[int]) -> "Dataset":
        return cls(np.minimum(values, np.iinfo(np.int32).max).astype(np.int32))


def shared_datasets(names: Sequence[str], lengths: Array, bootstraps: int) -> dict[str, Dataset]:
    """What every abundance.h5 of a run holds. sleuth reads even those that say nothing here."""
    return {
        "aux/ids": Dataset.of_texts(names),
        "aux/lengths": Dataset.of_integers(lengths),
        "aux/num_bootstrap": Dataset.of_integers([bootstraps]),
        "aux/num_processed": Dataset.of_integers([0]),
        "aux/bias_observed": Dataset.of_integers([1] * _HEXAMERS),
        "aux/bias_normalized": Dataset(np.ones(_HEXAMERS)),
        "aux/kallisto_version": Dataset.of_texts([f"splitpy {__version__}"]),
        "aux/index_version": Dataset.of_integers([1]),
        "aux/call": Dataset.of_texts([""]),
        "aux/start_time": Dataset.of_texts([""]),
    }


def write_hdf5(output: Output, datasets: dict[str, Dataset]) -> None:
    import h5py

    # In memory first: HDF5 does not recover from a full disk.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        for name, dataset in datasets.items():
            shape = dataset.shape
            stored = file.create_dataset(
                name, shape, dataset.dtype, chunks=shape, compression="gzip", track_times=False
            )
            stored.id.write_direct_chunk((0,), dataset.chunk)
    output.write(image.getbuffer())
