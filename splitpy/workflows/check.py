"""`check`: what a config describes, what is wrong with it, and what it costs."""

from collections.abc import Iterator, Sequence

from splitpy.assay.diagram import draw_stage
from splitpy.assay.draft import Config
from splitpy.assay.lint import Finding, impossible_rules
from splitpy.assay.load import load_for_inspection
from splitpy.assay.model import ANY_FILE
from splitpy.assay.reformat import layout_flags
from splitpy.assay.yaml_config import to_yaml
from splitpy.core.errors import UsageError, warn
from splitpy.core.outputs import STANDARD_STREAM, Outputs
from splitpy.tags.barcodes import LONGEST_BARCODE
from splitpy.tags.collisions import find_collisions
from splitpy.tags.compile import EngineOptions, Program, compile_assay
from splitpy.tags.patterns import ANYWHERE
from splitpy.tags.radix import bases_needed, combinations

_MOST_LISTED = 20


def _section(title: str, findings: Sequence[Finding], in_full: bool) -> Iterator[str]:
    yield f"\n{title}: {f'{len(findings):,}' if findings else 'none'}"
    yield from (f"  {place}: {text}" for place, text in findings[: None if in_full else _MOST_LISTED])
    if findings[_MOST_LISTED:] and not in_full:
        yield f"  and {len(findings) - _MOST_LISTED:,} more: --all lists them"


def _tables(program: Program) -> Iterator[str]:
    rows: list[tuple[str, ...]] = [("tags", "file", "errors", "kind", "sequences", "entries", "kB")]
    for size in program.table_sizes:
        tag = size.first.tag
        has_others = size.patterns > len(tag.sequences) * (1 + tag.revcomp)
        label = (tag.group or tag.name + ", ..." * has_others) + " (partial)" * (
            size.first.anchor != ANYWHERE
        )
        file = "any" if tag.location.file == ANY_FILE else str(tag.location.file)
        counts = (f"{count:,}" for count in (size.patterns, size.entries, -(-size.bytes // 1000)))
        rows.append((label, file, "{}:{}:{}".format(*size.first.tolerance), size.kind, *counts))
    megabytes = sum(size.bytes for size in program.table_sizes) / 1e6
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield f"\nTables: {len(rows) - 1}, of {megabytes:.1f} MB in all"
    for row in rows if rows[1:] else ():
        yield "  " + "  ".join(
            cell.ljust(width) if which < 4 else cell.rjust(width)
            for which, (cell, width) in enumerate(zip(row, widths, strict=True))
        )


def _report(program: Program, in_full: bool) -> Iterator[str]:
    stage = program.stage
    yield from draw_stage(stage)
    collisions = find_collisions(program)
    yield from _section(
        "Tags that collide within their tolerance" + " (in a sample)" * collisions.sampled,
        [
            (place, f'"{name}" and "{other}" differ by {distance}, and together allow {tolerance} errors')
            for place, name, other, distance, tolerance in collisions.pairs
        ],
        in_full,
    )
    yield from _section("Rules that can never match", impossible_rules(stage), in_full)
    yield from _tables(program)
    if stage.encode:
        count = combinations(stage)
        yield f"\nbarcode-encode has {count:,} combinations, which need --bclen={bases_needed(count)} or more"


def _as_yaml(config: Config, files: int) -> str:
    """A drawing is spelled out as rows, which can say only what `split --config` does."""
    if config.translation:
        return config.translation
    if config.template:
        raise UsageError(f"{config.path} has `align`, which only its drawing can say")
    if config.assay_keys:
        warn(f"this is the search for tags alone, without {', '.join(config.assay_keys)}")
    return to_yaml(config, files)


def check(
    config: str,
    *,
    n_fastqs: int | None = None,
    yaml: bool = False,
    in_full: bool = False,
    output: str = STANDARD_STREAM,
) -> None:
    """Write a report on a config, or the config as YAML."""
    parsed, assay = load_for_inspection(config, n_fastqs, None if yaml else {"assign": True})
    with Outputs(assay.sources) as outputs:
        sink = outputs.open(output)
        if yaml:
            sink.write_text(_as_yaml(parsed, assay.files))
            return
        programs = compile_assay(assay, EngineOptions(barcode_length=LONGEST_BARCODE - len(assay.prefix)))
        lines = [f"{assay.name or config}: {assay.files} file{'s' * (assay.files > 1)} to a read"]
        for level, program in enumerate(programs, 1):
            lines += [f"\nLevel {level}" if programs[1:] else "", *_report(program, in_full)]
        if assay.layout:
            flags = " ".join(layout_flags(assay.layout))
            assign = "--assign " * assay.stages[-1].assign
            lines.append(f"\nAfter `split {assign}--x-only --pipe`, use `map --inleaved {flags}`")
        sink.write_text("\n".join(lines) + "\n")
