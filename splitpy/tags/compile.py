"""An Assay to the flat arrays that the kernels interpret, so that a new config costs no compile time."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from splitpy.assay.layout import Layout
from splitpy.assay.model import Assay, Content, Stage
from splitpy.assay.names import Names
from splitpy.core.kernel import Array
from splitpy.formats.chunks import SPAN
from splitpy.tags import reasons
from splitpy.tags.barcodes import DEFAULT_BARCODE_LENGTH, Numbering, Spelling
from splitpy.tags.chain import compile_chain
from splitpy.tags.edit import compile_editor
from splitpy.tags.excerpts import set_excerpts_apart
from splitpy.tags.extract import compile_extractor
from splitpy.tags.fields import compile_fields
from splitpy.tags.labels import Labeller, LabelOptions, choose_labels, compile_joints, compile_labels
from splitpy.tags.patterns import compile_families, compile_patterns
from splitpy.tags.radix import compile_radix
from splitpy.tags.scan import compile_limits
from splitpy.tags.selection import compile_listing, named_routes
from splitpy.tags.tables import compile_tables
from splitpy.tags.tail import Words
from splitpy.tags.trim import compile_trimming


@dataclass(frozen=True)
class EngineOptions:
    """What the run adds to the assay."""

    labels: LabelOptions = field(default_factory=LabelOptions)
    barcode_length: int = DEFAULT_BARCODE_LENGTH
    filler: str = ""
    removes_empty: bool = False
    real_quals: bool = False
    random_seed: int | None = None
    run_numbers: Sequence[int] = ()  # when remultiplexing, the barcode of each run of files
    for_bam: bool = False
    writes_unassigned: bool = False


class Program:
    """One stage, compiled. Workers share it, and change only `numbering`, in their turn."""

    def __init__(
        self, stage: Stage, options: EngineOptions, spelling: Spelling, routes: Sequence[str], is_last: bool
    ) -> None:
        self.stage, self.options, self.spelling, self.is_last = stage, options, spelling, is_last
        self.remultiplexes = is_last and bool(options.run_numbers)
        self.has_barcode = stage.assign or self.remultiplexes
        for extraction in stage.extractions:
            if extraction.content is Content.BARCODE and not self.has_barcode:
                raise extraction.place.error(
                    "there is no barcode to extract without --assign or --remultiplex"
                )
        self.names = names = Names(stage.tags)
        words = Words()
        self.families = compile_families(names, words)
        self.patterns, sought = compile_patterns(stage, names, words)
        self.sought = sought
        self.radix = (
            compile_radix(stage, names, self.patterns, sought, spelling.number_length)
            if stage.encode
            else None
        )
        self.tables, self.table_sizes = compile_tables(self.patterns, sought, names, stage.files)
        self.limits, missing = compile_limits(stage, names)
        self.chain = compile_chain(self.patterns, self.tables, self.table_sizes, self.limits)
        self.descriptions = [*reasons.DESCRIPTIONS, *missing]
        self.required: list[tuple[int, int, int]] = []  # a slot, its least length, and the reason if less
        self.trimming = compile_trimming(stage)
        self.by_tag = compile_listing(stage.keep, stage.remove, False, names, routes)
        self.by_group = compile_listing(stage.keep_groups, stage.remove_groups, True, names, routes)
        self.numbering = Numbering()
        self.fields = compile_fields(stage, words, options.random_seed)
        self.extractor, self.excerpts = set_excerpts_apart(
            compile_extractor(stage, names, words, options.real_quals)
        )
        self.editor = compile_editor(stage, words, options.filler, options.removes_empty and is_last)
        # The last level names its reads twice when some go to BAM and others to FASTQ.
        self.labeller = self._labeller(words, options.for_bam and not is_last)
        self.bam_labeller = self._labeller(words, for_bam=True)
        self.words = words.array()

    def _labeller(self, words: Words, for_bam: bool) -> Labeller:
        stage, options = self.stage, self.options.labels
        return Labeller(
            compile_labels(choose_labels(stage, options, self.has_barcode, self.is_last, for_bam), words),
            self.families,
            compile_joints(stage, options, words),
            np.array([words.add(self.options.filler)], SPAN),
            self.spelling.prefix,
            stage.assign,
            bool(stage.keep or stage.keep_groups),
            options.keep_comments,
            self.editor.removes_empty,
        )

    def add_reason(self, description: str) -> int:
        if description not in self.descriptions:
            self.descriptions.append(description)
        return self.descriptions.index(description)

    def require(self, layout: Layout) -> None:
        """Drop the reads that lack a part of their barcode or UMI."""
        for what, parts in (("barcode", layout.barcode), ("UMI", layout.umi)):
            for part in parts:
                slot, reason = int(self.slots_passed_on[part.file]), self.add_reason(f"{what} cut short")
                self.required.append((slot, part.stop or part.start + 1, reason))

    @property
    def first_file_slot(self) -> int:
        """Slot 0 of a read's output is its barcode. The extractions follow, and then its files."""
        return 1 + len(self.stage.outputs)

    @property
    def slots_passed_on(self) -> Array:
        stage = self.stage
        return np.arange(
            0 if stage.assign else 1, self.first_file_slot + (0 if stage.x_only else stage.files)
        )


def compile_assay(assay: Assay, options: EngineOptions, for_layout: bool = False) -> list[Program]:
    """for_layout: keep only the reads that have all that the assay's layout asks for."""
    spelling = Spelling.of(assay.prefix, options.barcode_length)
    routes = named_routes(assay.stages)
    programs = [
        Program(stage, options, spelling, routes, level + 1 == len(assay.stages))
        for level, stage in enumerate(assay.stages)
    ]
    if for_layout and assay.layout and programs:
        programs[-1].require(assay.layout)
    return programs
