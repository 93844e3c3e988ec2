"""One sample's genotypes from VCF or BCF, read by pysam.

The bytes reach it through a pipe, so that a VCF may be compressed or saved as any other text file.
"""

import contextlib
import os
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

from splitpy.core.errors import DataError, UsageError, suggestion
from splitpy.core.outputs import StrPath
from splitpy.formats.streams import InputStream, display_name, looks_like
from splitpy.formats.text import whole_lines

_PIECE_BYTES = 1 << 20


class Call(NamedTuple):
    chromosome: str
    start: int  # from 0
    id: str  # "" if it has none
    alleles: tuple[str, ...]  # the reference's first
    genotype: tuple[int | None, ...]  # places in `alleles`, with None for unknown
    is_phased: bool
    has_passed: bool  # its filters, or none was applied


def _pieces(stream: InputStream) -> Iterator[bytes]:
    if stream.head.startswith(b"BCF"):
        yield from iter(lambda: stream.read(_PIECE_BYTES), b"")
        return
    if not stream.head.lstrip().startswith(b"##fileformat=VCF"):
        found = f"looks like {looks_like(stream.head)}" if stream.head else "is empty"
        raise DataError(f'{stream.name}: is not VCF, which starts with "##fileformat=VCF": it {found}')
    for block in whole_lines(stream):
        yield b"".join([line + b"\n" for line in map(bytes.strip, block.split(b"\n")) if line])


def _feed(path: StrPath, descriptor: int, failures: list[BaseException]) -> None:
    with contextlib.suppress(BrokenPipeError), open(descriptor, "wb") as pipe:
        try:
            with InputStream(path, text=True) as stream:
                for piece in _pieces(stream):
                    pipe.write(piece)
        except BrokenPipeError:
            raise
        except BaseException as error:
            failures.append(error)


def _choose_sample(name: str, samples: list[str], sample: str | None) -> str:
    if not samples:
        raise DataError(f"{name}: has no sample, and so no genotypes")
    listed = ", ".join(samples[:8]) + ", ..." * (len(samples) > 8)
    if sample is None and samples[1:]:
        raise UsageError(f"{name} has {len(samples):,} samples: choose one with --sample ({listed})")
    if sample is not None and sample not in samples:
        raise UsageError(f'{name} has no sample "{sample}"{suggestion(sample, samples)}: it has {listed}')
    return sample or samples[0]


def _call(record: Any) -> Call:
    sample, has_passed = record.samples[0], list(record.filter) in ([], ["PASS"])
    genotype = sample["GT"] if "GT" in record.format else ()
    return Call(
        record.chrom, record.start, record.id or "", record.alleles, genotype, sample.phased, has_passed
    )


def read_calls(path: StrPath, sample: str | None) -> Iterator[Call]:
    """`sample` may be None where the file has only one."""
    import pysam

    name, failures, place = display_name(path), list[BaseException](), "its header"
    reading, writing = os.pipe()
    threading.Thread(target=_feed, args=(path, writing, failures), daemon=True).start()
    verbosity, last = pysam.set_verbosity(0), None
    try:
        with open(reading, "rb") as pipe, pysam.VariantFile(pipe) as file:
            file.subset_samples([_choose_sample(name, list(file.header.samples), sample)])
            place = "its first record"
            for record in file:
                yield (last := _call(record))
    except (OSError, ValueError, IndexError):
        place = f"the record after {last.chromosome}:{last.start + 1}" if last else place
        failures.append(
            DataError(f"{name}: {place} is not valid VCF: is a column missing, or the file cut short?")
        )
    finally:
        pysam.set_verbosity(verbosity)
    if failures:
        raise failures[0]
