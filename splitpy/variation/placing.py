"""Contigs to shades: each is mapped to the targets as a read is, and turned to their strand."""

from collections.abc import Callable

import numpy as np

from splitpy.assay.layout import Layout, Part, Strand
from splitpy.core.dna import reverse_complement
from splitpy.core.pool import Turn, run_ordered
from splitpy.formats.reads import Batch, ReadSource
from splitpy.formats.target_names import SHADE
from splitpy.formats.text import encode
from splitpy.index.store import Index
from splitpy.mapping.mapper import MapOptions, Mapper, Mapping


def place_contigs(
    index: Index, contigs: ReadSource, write: Callable[[bytes], None], threads: int
) -> tuple[int, int]:
    """Write each as TARGET_shade_N, where N is its number from 0. Counts those placed, and the shades."""
    strands = Strand.FORWARD, Strand.REVERSE
    mappings = [
        Mapping(index, Layout((Part(0),), strand=one), MapOptions(number_reads=True)) for one in strands
    ]
    stems = [encode(f">{name}{SHADE}") for name in index.target_names]
    counts = np.zeros(2, np.int64)

    def make_worker() -> Callable[[Batch, Turn], None]:
        mappers = [Mapper(mapping) for mapping in mappings]

        def work(batch: Batch, turn: Turn) -> None:
            shades: dict[tuple[int, int], bool] = {}  # whether each contig is reversed on each of its targets
            for strand, mapping, mapper in zip(strands, mappings, mappers, strict=True):
                records = mapper(batch.reads, 0, lambda name, strand=strand: turn(f"{name} {strand}"))  # type: ignore[misc]
                for number, ec in records[["flags", "ec"]].tolist():
                    for target in mapping.classes[ec].tolist():
                        shades.setdefault((number, target), strand is Strand.REVERSE)
            text, spans, lines = batch.reads.text, batch.reads.records[["bases", "length"]][:, 0], []
            for (number, target), is_reversed in sorted(shades.items()):
                start, length = spans[number - batch.first].tolist()
                bases = text[start : start + length].tobytes().upper()
                if is_reversed:
                    bases = reverse_complement(bases.decode("latin-1")).encode("latin-1")
                lines.append(b"%b%d\n%b\n" % (stems[target], number, bases))
            with turn("write"):
                write(b"".join(lines))
                counts[:] += len({number for number, _ in shades}), len(shades)

        return work

    run_ordered(contigs.taker, make_worker, threads)
    return int(counts[0]), int(counts[1])
