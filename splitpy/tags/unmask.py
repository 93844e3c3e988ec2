"""--unmask: the stretches of a FASTA file that its masked copy hides."""

import itertools

import numpy as np

from splitpy.core.errors import DataError, warn
from splitpy.core.outputs import Output
from splitpy.formats.fasta import read_fasta
from splitpy.formats.text import encode

_STRETCHES_AT_ONCE = 1 << 14


def write_unmasked(original: str, masked: str, header: str | None, output: Output) -> None:
    """Stretches are numbered from 1, unless all are given one header."""
    names = (
        itertools.repeat(encode(header)) if header is not None else (b"%d" % n for n in itertools.count(1))
    )
    for number, (whole, hidden) in enumerate(itertools.zip_longest(read_fasta(original), read_fasta(masked))):
        if whole is None or hidden is None:
            short, long = (original, masked) if whole is None else (masked, original)
            raise DataError(f"{short} ends after {number:,} sequences, but {long} goes on")
        length = min(len(whole.sequence), len(hidden.sequence))
        if len(whole.sequence) != len(hidden.sequence):
            warn(f"{masked}: {hidden.name} has another length in {original}: {length:,} bases are compared")
        differs = np.not_equal(
            *(np.frombuffer(record.sequence, np.uint8, length) for record in (whole, hidden))
        )
        stretches = np.flatnonzero(np.diff(differs, prepend=False, append=False)).reshape(-1, 2)
        for first in range(0, len(stretches), _STRETCHES_AT_ONCE):
            some = stretches[first : first + _STRETCHES_AT_ONCE].tolist()
            output.write(
                b"".join(
                    b">%b\n%b\n" % (next(names), bytes(whole.sequence[start:stop])) for start, stop in some
                )
            )
