"""A config file, a preset or flags, to an Assay."""

import dataclasses
import os
import re
from collections.abc import Mapping

from splitpy.assay.build import build_assay
from splitpy.assay.draft import Config, Draft, Word, check_numbers
from splitpy.assay.flags import FlagValue, add_flags
from splitpy.assay.model import Assay, Place
from splitpy.assay.rows import TagReader, preset_path
from splitpy.assay.table import parse_table
from splitpy.core.errors import UsageError, note
from splitpy.core.limits import CONFIG_BYTES, FILES_IN_A_RUN
from splitpy.formats.text import decode, read_raw_blocks, read_text

# No table starts with a word and a colon, a document marker or a brace.
_YAML_START = re.compile(r'(?>\s*#.*\n)*+\s*+(---|%YAML|\{|"?[\w-]+"?\s*:(\s|$))')
_READS_START = re.compile(r"@.*\n.*\n\+|>")


def _found(path: str) -> str:
    """The file, or else the preset of that name."""
    if not os.path.lexists(path) and os.sep not in path and path != "-":
        for preset in map(preset_path, (path, f"{path}.txt", f"{path}.yaml")):
            if os.path.isfile(preset):
                note(f"{path} is not a file here, so the preset {os.path.basename(preset)} is used")
                return preset
    return path


def read_config(path: str, reader: TagReader) -> Config:
    path = _found(path)
    if os.path.isfile(path) and _READS_START.match(decode(next(read_raw_blocks(path), b""))):
        raise UsageError(f"{path}: this file holds reads, not a config")
    text = read_text(path, CONFIG_BYTES, "a config")
    if not text.strip():
        raise UsageError(f"{path}: the config is empty")
    check_numbers(Word(text, Place(path)))
    if "_spec" in text or "seqspec" in text or "!Assay" in text:  # a table is spared the imports
        from splitpy.assay.seqspec import is_seqspec, seqspec_to_yaml
        from splitpy.assay.yaml_config import parse_yaml

        if is_seqspec(text):
            text = seqspec_to_yaml(text, path)
            config = parse_yaml(text, f"{path} (as a splitpy config)", reader)
            return dataclasses.replace(config, path=path, translation=text)
    if path.lower().endswith((".yaml", ".yml")) or _YAML_START.match(text):
        from splitpy.assay.yaml_config import parse_yaml

        return parse_yaml(text, path, reader)
    return Config(parse_table(text, path), path)


def assay_of(config: Config, files: int | None, flags: Mapping[str, FlagValue], reader: TagReader) -> Assay:
    """`files` is -N, if it was given. Flags are named as the table's columns and directives are."""
    if files and config.files and files < config.files:
        raise UsageError(f"-N/--nFastqs is {files}, but the config describes {config.files} reads")
    if (count := files or config.files or 1) > FILES_IN_A_RUN:
        raise UsageError(f"{config.path or '-N'}: a run may have {FILES_IN_A_RUN:,} files, not {count:,}")
    add_flags(config.drafts, flags)
    assay = build_assay(config.drafts, count, reader)
    layout = config.layout(assay) if config.layout else None
    if config.template and assay.files > 1:
        raise UsageError(f"{config.path} aligns single long reads, so a run cannot have {assay.files} files")
    return dataclasses.replace(
        assay,
        layout=layout,
        template=config.template,
        name=config.name,
        description=config.description,
        sources=(config.path, *reader.lists),
    )


def load_assay(
    path: str | None, files: int | None = None, flags: Mapping[str, FlagValue] | None = None
) -> Assay:
    if path is not None and flags and flags.get("tags"):
        raise UsageError("--tags cannot be used with --config")
    reader = TagReader()
    config = Config([Draft()]) if path is None else read_config(path, reader)
    if config.assay_keys:
        note(f"--config runs the search for tags alone: use --assay for {', '.join(config.assay_keys)} too")
    return assay_of(config, files, flags or {}, reader)


def files_named(draft: Draft) -> int:
    """The fewest files that the first level's words allow."""
    locations = " ".join(row["locations"].text for row in draft.rows if "locations" in row)
    patterns = " ".join(re.sub(r"\{.*?\}", "", word.text) for word in draft.directives.get("extract", ()))
    numbers = re.findall(r"(?<!\S)\d+", locations) + re.findall(r"(?<![\w:-])\d+(?=:)", patterns)
    lists = [word.text.count(",") for name in ("trim-5", "trim-3", "filter-len") if (word := draft.get(name))]
    return 1 + max([0, *map(int, numbers), *lists])


def load_for_inspection(
    path: str, files: int | None, flags: Mapping[str, FlagValue] | None
) -> tuple[Config, Assay]:
    """A config without its run: -N is what the config implies, and `assign` holds only if it has tags."""
    reader = TagReader()
    config = read_config(path, reader)
    flags = {
        name: value for name, value in (flags or {}).items() if name != "assign" or config.drafts[-1].rows
    }
    return config, assay_of(config, files or config.files or files_named(config.drafts[0]), flags, reader)
