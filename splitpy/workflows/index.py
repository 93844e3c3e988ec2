"""Build a k-mer index."""

import os
from collections.abc import Sequence

from splitpy.core.errors import UsageError, note
from splitpy.core.outputs import Outputs, StrPath, listed
from splitpy.core.staging import Scratch
from splitpy.formats.streams import require_inputs
from splitpy.index.memory import Budget
from splitpy.index.store import Summary, require_file

DEFAULT_MEMORY = 8 << 30


def check_lengths(k: int, m: int | None) -> None:
    if not 3 <= k <= 31 or k % 2 == 0:
        raise UsageError(f"-k must be odd, from 3 to 31, and {k} is not")
    if m is not None and not 3 <= m <= k - 2:
        raise UsageError(f"-m, the minimizer length, must be from 3 to k - 2 = {k - 2} (memory is --memory)")


def _check(ec_max_size: int | None, overhang: int, threads: int) -> None:
    for flag, value in (("--ec-max-size", ec_max_size), ("--d-list-overhang", overhang), ("-t", threads)):
        if value is not None and not 1 <= value < 1 << 31:
            raise UsageError(f"{flag} must be at least 1, and less than 2^31")


def build_index(
    fastas: StrPath | Sequence[StrPath],
    *,
    index: StrPath,
    k: int = 31,
    minimizer_length: int | None = None,
    d_list: StrPath | Sequence[StrPath] = (),
    d_list_overhang: int = 1,
    make_unique: bool = False,
    distinguish: bool = False,
    aa: bool = False,
    ec_max_size: int | None = None,
    memory: int = DEFAULT_MEMORY,
    temporary: StrPath | None = None,
    threads: int = 1,
) -> Summary:
    """Index the targets in FASTA files. `memory` is in bytes; `temporary` defaults to the index's folder."""
    check_lengths(k, minimizer_length)
    _check(ec_max_size, d_list_overhang, threads)
    fastas, d_list = listed(fastas), listed(d_list)
    inputs = [*fastas, *d_list]
    if not fastas:
        raise UsageError("no FASTA file of targets is given")
    if d_list_overhang != 1 and not d_list:
        raise UsageError("--d-list-overhang needs a D-list (-d)")
    require_inputs(inputs)

    from splitpy.index.build import Options, write_index
    from splitpy.index.protein import LEAST_OVERHANG

    if aa and d_list and d_list_overhang < LEAST_OVERHANG:
        note(f"--d-list-overhang is {LEAST_OVERHANG}, the least with --aa")
    with Outputs(inputs) as outputs:
        output = outputs.open(index)
        require_file(output)
        # A folder of its own, because the files have no names, and another job could remove an empty one.
        with Scratch(temporary or os.path.dirname(output.final) or ".") as scratch:
            options = Options(
                k=k,
                m=minimizer_length,
                make_unique=make_unique,
                distinguish=distinguish,
                ec_max_size=ec_max_size,
                d_list=d_list,
                overhang=max(d_list_overhang, LEAST_OVERHANG) if aa else d_list_overhang,
                protein=aa,
                threads=threads,
                budget=Budget.of(memory),
                folder=os.fspath(scratch.path),
            )
            return write_index(fastas, output, options)
