"""What `--assay` names: a preset in configs/, or a file of the user's."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace

from splitpy.assay.flags import FlagValue
from splitpy.assay.layout import Layout
from splitpy.assay.load import assay_of, files_named, read_config
from splitpy.assay.model import Assay
from splitpy.assay.rows import TagReader, preset_path
from splitpy.core.errors import UsageError, suggestion
from splitpy.core.outputs import STANDARD_STREAM, StrPath

_PRESETS = (
    *("split-seq-v1", "split-seq-v2", "split-seq-long", "swift-seq", "swift-seq-5-round"),
    *("10x-v2", "10x-v3", "10x-v4", "smart-seq3", "sprite", "indrop"),
)
_KALLISTO_NAMES = {"splitseq": "split-seq-v2", "indropsv3": "indrop"}


def preset_names() -> list[str]:
    return list(_PRESETS)


def _plain(name: str) -> str:
    return re.sub("[-_]", "", name).lower()


def assay_path(name_or_path: StrPath) -> str:
    """A file of that name comes before the preset. Case, "-" and "_" do not matter in a preset's name."""
    name = os.fspath(name_or_path)
    if name == STANDARD_STREAM or (os.path.exists(name) and not os.path.isdir(name)):
        return name
    known = _KALLISTO_NAMES | {_plain(preset): preset for preset in _PRESETS}
    if preset := known.get(_plain(name.removesuffix(".yaml"))):
        return preset_path(f"{preset}.yaml")
    raise UsageError(
        f'the assay "{name}" is neither a file nor a preset{suggestion(name, _PRESETS)}: '
        "`splitpy assays` lists the presets"
    )


def preset_of(assay: Assay) -> str | None:
    """Its name, if the assay is a preset as it ships."""
    return assay.name if assay.sources[:1] == (preset_path(f"{assay.name}.yaml"),) else None


def open_assay(
    name_or_path: StrPath, files: int | None = None, flags: Mapping[str, FlagValue] | None = None
) -> Assay:
    """A preset, a YAML or table config, or a seqspec file. `files` and `flags` are those of `split`."""
    path, reader = assay_path(name_or_path), TagReader(beside_first=True)
    if flags and flags.get("tags"):
        raise UsageError("--tags cannot be used with --assay")
    config = read_config(path, reader)
    assay = assay_of(config, files or config.files or files_named(config.drafts[0]), flags or {}, reader)
    assay = replace(assay, layout=None, name=assay.name or os.path.basename(path))
    return config.complete(assay) if config.complete else assay


def layout_for_counting(assay: Assay) -> Layout:
    if assay.layout:
        return assay.layout
    raise UsageError(
        f"{assay.name} cannot be counted, as it does not say where the barcode, the UMI and the cDNA are. "
        "In YAML, draw them under `reads`, with a part such as {cdna: forward}; or add a line such as "
        '`layout: "0,0,16:1,0,10:2,0,0%forward"` for the reads that `split --pipe` writes. '
        "`splitpy assays NAME -o FOLDER` copies a preset to edit, and `splitpy check --yaml` turns a table "
        "into YAML"
    )
