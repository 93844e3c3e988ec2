"""The reads that `split --assay` writes, and the options with which `map` and STARsolo take them."""

from dataclasses import replace
from typing import NamedTuple

from splitpy.assay.layout import Layout, Part, Strand, fixed_length
from splitpy.assay.model import (
    END_OF_READ,
    Assay,
    Extraction,
    Location,
    Position,
    Reference,
    Stage,
    Tag,
    Tolerance,
)
from splitpy.formats.sequence_list import SequenceList

BARCODE, UMI = "barcode", "umi"  # the extractions that hold them
_STRAND_FLAGS = {Strand.FORWARD: "--fr-stranded", Strand.REVERSE: "--rf-stranded"}
_LONGEST_SOLO_BARCODE, _LONGEST_SOLO_UMI = 31, 16


class Reformat(NamedTuple):
    files: tuple[tuple[Part, ...], ...]  # each written read is these parts, end to end
    layout: Layout  # of the written reads
    is_joined: bool  # the first starts with the barcode and the UMI


def reformat_of(layout: Layout) -> Reformat:
    """The barcode and the UMI open the first read, as 10x has them, and as SWIFT-seq's workflow writes them.

    Parts whose lengths vary could not be told apart there, so then the reads stay as they are.
    """
    head = layout.barcode + layout.umi
    if not head or layout.tag or not all(part.stop for part in head):
        used = sorted({part.file for part in layout.parts})

        def moved(parts: tuple[Part, ...]) -> tuple[Part, ...]:
            return tuple(replace(part, file=used.index(part.file)) for part in parts)

        same = replace(layout, barcode=moved(layout.barcode), umi=moved(layout.umi), cdna=moved(layout.cdna))
        return Reformat(tuple((Part(file),) for file in used), same, False)
    barcode, end = fixed_length(layout.barcode), fixed_length(head)
    first, others = (layout.cdna[:1], layout.cdna[1:]) if layout.paired else ((), layout.cdna)
    written = replace(
        layout,
        barcode=(Part(0, 0, barcode),) if layout.barcode else (),
        umi=(Part(0, barcode, end),) if layout.umi else (),
        cdna=(Part(0, end),) * len(first) + tuple(Part(1 + file) for file in range(len(others))),
    )
    return Reformat((head + first, *((part,) for part in others)), written, True)


def layout_flags(layout: Layout) -> list[str]:
    """The flags of `map` for reads of this layout."""
    parts = (",".join(map(str, parts)) or "-1,-1,-1" for parts in (layout.barcode, layout.umi, layout.cdna))
    flags = ["-x", ":".join(parts), _STRAND_FLAGS.get(layout.strand, "--unstranded")]
    return flags + ["--paired"] * layout.paired + (["--tag", layout.tag] if layout.tag else [])


def map_flags(assay: Assay) -> list[str]:
    """The flags of `map` for what `split --assay` writes. A pipe needs --inleaved too."""
    return layout_flags(reformat_of(assay.layout).layout) if assay.layout else []


def starsolo_options(layout: Layout, onlist: str, from_bam: bool = False) -> list[str] | None:
    """For the written reads, if STARsolo can take them. `onlist` is a plain file of barcodes, or empty."""
    reformat = reformat_of(layout)
    barcode, umi = fixed_length(layout.barcode), fixed_length(layout.umi)
    if not (
        reformat.is_joined
        and len(reformat.files) == 2
        and 0 < barcode <= _LONGEST_SOLO_BARCODE
        and 0 < umi <= _LONGEST_SOLO_UMI
    ):
        return None
    options = (
        f"--soloType CB_UMI_Simple --soloCBstart 1 --soloCBlen {barcode} --soloUMIstart {barcode + 1} "
        f"--soloUMIlen {umi} --soloStrand {layout.strand.capitalize()}"
    )
    if from_bam:
        options += " --soloInputSAMattrBarcodeSeq CB UR"
    elif layout.paired:
        options += f" --soloBarcodeMate 1 --clip5pNbases {barcode + umi} 0"
    return [*options.split(), "--soloCBwhitelist", onlist or "None"]


def _extractions(output: str, parts: tuple[Part, ...]) -> list[Extraction]:
    return [
        Extraction(output, left=Position(part.file, part.start), lengths=(1, part.stop - part.start))
        if part.stop
        else Extraction(output, left=Position(part.file, part.start), right=Position(part.file, END_OF_READ))
        for part in parts
    ]


def _is_extracted(stage: Stage, layout: Layout) -> bool:
    """Whether the stage has the whole barcode in one slot, and the whole UMI in another."""
    names = [BARCODE] * stage.assign + list(stage.outputs)
    return not layout.tag and all(
        len(parts) == (name in names) == names.count(name)
        and all(part.start == 0 and part.file == names.index(name) for part in parts)
        for name, parts in ((BARCODE, layout.barcode), (UMI, layout.umi))
    )


def with_stage(assay: Assay, for_names: bool) -> Assay:
    """With a stage that extracts the barcode and the UMI, where there is none, or names need one."""
    layout = assay.layout
    if not layout or (assay.stages and (not for_names or _is_extracted(assay.stages[-1], layout))):
        return assay
    files = assay.stages[-1].files_passed_on if assay.stages else assay.files
    tags: tuple[Tag, ...] = ()
    umi = _extractions(UMI, layout.umi)
    if layout.tag:  # as the mapper has it, a tag of more than five bases may have one substitution
        first, errors = layout.umi[0], int(len(layout.tag) > 5)
        where = Location(first.file, first.start, first.start + len(layout.tag))
        sequences, tolerance = SequenceList.of([layout.tag]), Tolerance(errors, 0, errors)
        tags = (Tag("tag", sequences, tolerance=tolerance, location=where, exclude=True),)
        length = fixed_length(layout.umi[:1]) - len(layout.tag)
        umi[0] = Extraction(UMI, left=Reference("tag"), lengths=(length, length))
    extractions = (*_extractions(BARCODE, layout.barcode), *umi)
    stage = Stage(files, tags, extractions=extractions, phred64=any(stage.phred64 for stage in assay.stages))

    def moved(parts: tuple[Part, ...]) -> tuple[Part, ...]:
        return tuple(replace(part, file=part.file + len(stage.outputs)) for part in parts)

    layout = replace(layout, barcode=moved(layout.barcode), umi=moved(layout.umi), cdna=moved(layout.cdna))
    return replace(assay, stages=(*assay.stages, stage), layout=layout)
