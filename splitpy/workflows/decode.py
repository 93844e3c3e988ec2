"""`decode`: pseudobarcodes to tag names."""

from collections.abc import Sequence

from splitpy.assay.draft import Word
from splitpy.assay.load import load_for_inspection
from splitpy.assay.model import ANY_FILE, Place
from splitpy.assay.presets import open_assay
from splitpy.assay.values import bases
from splitpy.core.errors import DataError, UsageError, warn
from splitpy.core.outputs import STANDARD_STREAM, Outputs
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.text import read_raw_blocks
from splitpy.tags.barcodes import DEFAULT_BARCODE_LENGTH, Spelling
from splitpy.tags.decode import Decoder, Listed, Reading, readings_of_config, readings_of_mapping
from splitpy.tags.radix import check_fit


def _from_config(
    config: str, files: int | None, encode: str | None, prefix: str, length: int
) -> list[Reading]:
    _, assay = load_for_inspection(
        config, files, {"assign": True, "barcode-encode": encode, "prefix": prefix}
    )
    stage = next((stage for stage in assay.stages if stage.assign), assay.stages[-1])
    if not stage.encode:
        raise UsageError(
            f"{config} has no barcode-encode, so only a run's mapping file can decode it: use --mapping"
        )
    groups = {group.name for group in stage.encode}
    if files is None and any(tag.group in groups and tag.location.file == ANY_FILE for tag in stage.tags):
        raise UsageError(
            f"{config} has tags that may lie in any file, so its barcodes depend on -N: give that of the run"
        )
    check_fit(stage, length)
    return readings_of_config(stage, Spelling.of(assay.prefix, length))


def _from_assay(name: str) -> list[Reading]:
    assay = open_assay(name)
    stage = next((stage for stage in assay.stages if stage.encode), None)
    if stage is None:
        raise UsageError(f"{assay.name} has no pseudobarcodes that follow from its tags, so none to decode")
    return readings_of_config(stage, Spelling.of(assay.prefix, assay.pseudobarcode or DEFAULT_BARCODE_LENGTH))


def decode(
    texts: Sequence[str] = (STANDARD_STREAM,),
    *,
    config: str | None = None,
    mapping: str | None = None,
    output: str = STANDARD_STREAM,
    n_fastqs: int | None = None,
    barcode_encode: str | None = None,
    prefix: str = "",
    bclen: int | None = None,
    keep: bool = False,
    strict: bool = False,
    assay: str | None = None,
) -> None:
    """Copy text files, with the names of its tags in place of each pseudobarcode."""
    length = bclen or DEFAULT_BARCODE_LENGTH
    if assay:
        if config or mapping or n_fastqs or barcode_encode or prefix or bclen:
            raise UsageError("--assay says all that is needed of the barcodes: give no other description")
        readings, config = _from_assay(assay), assay
    elif config and not mapping:
        readings = _from_config(config, n_fastqs, barcode_encode, prefix, length)
    elif mapping and not (config or n_fastqs or barcode_encode):
        readings = readings_of_mapping(
            mapping, Spelling.of(bases(Word(prefix, Place("--prefix")), "the prefix"), length)
        )
        if isinstance(readings[0].code, Listed) and (bclen or prefix):
            warn(f"{mapping} spells out its barcodes, so --bclen and --prefix are not used")
    else:
        raise UsageError("give either --mapping, or --config with the -N and --barcode-encode of the run")
    decoder = Decoder(readings, keep)
    with Outputs([*texts, config or mapping or ""]) as outputs:
        sink = MaybeGzipped(outputs, output)
        for path in texts:
            for lines in read_raw_blocks(path):
                decoded = decoder.decode(lines)
                if strict and decoder.unknown:
                    raise DataError(
                        f"{path}: {decoder.first_unknown} is not a barcode of {config or mapping}"
                    )
                sink.write(decoded)
        if not decoder.decoded and not decoder.unknown:
            cause = (
                f"the input has no barcode of {readings[-1].code.length} bases: is --bclen that of the run?"
            )
            if strict:
                raise DataError(cause)
            warn(cause)
    if decoder.unknown:
        warn(f"{decoder.unknown:,} words such as {decoder.first_unknown} are not barcodes, and stay")
