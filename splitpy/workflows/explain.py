"""`explain`: what `split` finds in the first reads, and why it drops some. It writes no files."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from rich.console import Console
from rich.text import Text

from splitpy.core.outputs import StrPath
from splitpy.formats.reads import Batch
from splitpy.tags.engine import Engine, Level
from splitpy.tags.fates import CAUSES
from splitpy.tags.ledger import Ledger, describe
from splitpy.tags.reasons import KEPT, SKIPPED
from splitpy.workflows.split import SplitJob
from splitpy.workflows.split_options import SplitOptions

DEFAULT_SAMPLE = 100_000
_COLOURS = ("red", "green", "yellow", "blue", "magenta", "cyan")
_INDENT = " " * 10


def _text(batch: Batch, start: int, length: int) -> str:
    """With one printable character for each byte, so that no input can steer the terminal."""
    return "".join(
        chr(byte) if 32 <= byte < 127 else "?" for byte in batch.text.array[start : start + length].tolist()
    )


def _file_lines(batch: Batch, level: Level, read: int, file: int) -> Iterator[Text]:
    """The bases with their tags coloured, and marks under each tag, for where there is no colour."""
    found, names = level.found, level.program.names
    record = found.reads[read, file]
    shift = int(found.windows[read, file]["bases"] - record["bases"])
    bases, marks, notes = Text(_text(batch, record["bases"], record["length"])), Text(), []
    for hit in found.hits.found[found.hits.starts[read] : found.hits.starts[read + 1]]:
        if hit["file"] == file:
            start, length, errors = int(hit["start"]), int(hit["length"]), int(hit["errors"])
            colour = _COLOURS[(hit["group"] if hit["group"] >= 0 else hit["name"]) % len(_COLOURS)]
            bases.stylize(f"bold {colour}", shift + start, shift + start + length)
            marks.append(" " * (shift + start - len(marks))).append("^".ljust(length, "~"), colour)
            flaws = f" ({errors} error{'s' * (errors > 1)})" if errors else ""
            notes.append(
                Text(f"{names.name_of(int(hit['name']))} at {start}-{start + length}{flaws}", colour)
            )
    yield Text(f"  file {file}".ljust(len(_INDENT))) + bases
    if notes:
        yield Text(_INDENT) + marks
        yield Text(_INDENT) + Text(", ").join(notes)


def _cause(engine: Engine, levels: list[Level], read: int) -> str:
    if engine.preparer and not levels:
        return CAUSES[int(engine.preparer.fates[read])][1]
    return describe([level.program for level in engine.levels], len(levels) - 1, int(levels[-1].fates[read]))


def _preparation(batch: Batch, engine: Engine, read: int) -> Iterator[Text]:
    """What was done to the read before the search, which is shown what is left."""
    for file, (raw, record) in enumerate(
        zip(batch.reads.records[read], engine.levels[0].found.reads[read], strict=True)
    ):
        if raw["bases"] != record["bases"]:
            yield Text("  as read".ljust(len(_INDENT)) + _text(batch, raw["bases"], raw["length"]), "dim")
        elif lost := raw["length"] - record["length"]:
            end = _text(batch, raw["bases"] + record["length"], lost)
            yield Text(f"  trimmed from the end of file {file}: {end}", "dim")


def _read_lines(batch: Batch, engine: Engine, read: int) -> Iterator[Text]:
    levels = [level for level in engine.levels if level.fates[read] != SKIPPED]
    programs, records = [level.program for level in engine.levels], engine.levels[0].found.reads[read]
    name = _text(batch, records[0]["name"], records[0]["name_length"])
    verdict = ("kept", "green") if engine.alive[read] else (f"dropped: {_cause(engine, levels, read)}", "red")
    yield Text.assemble((name, "bold"), "  ", verdict)
    yield from _preparation(batch, engine, read)
    for file, record in enumerate(() if levels else records):
        yield Text(f"  file {file}".ljust(len(_INDENT)) + _text(batch, record["bases"], record["length"]))
    for depth, level in enumerate(levels, 1):
        if programs[1:]:
            yield Text(f" level {depth}", "dim")
        for file in range(level.program.stage.files):
            yield from _file_lines(batch, level, read, file)
        for slot, output in enumerate(level.program.stage.outputs if level.fates[read] == KEPT else (), 1):
            record = level.found.out[read, slot]
            extracted = _text(batch, record["bases"], level.extracted_lengths[read, slot - 1])
            yield Text(f"  <{output}> ".ljust(len(_INDENT)) + (extracted or "(nothing)"))
    yield Text()


def _totals(ledger: Ledger) -> Iterator[Text]:
    yield Text(f"Of the first {ledger.reads_in:,} reads:", "bold")
    rows = {
        "kept": ledger.written,
        **{f"dropped: {reason}": count for reason, count in ledger.dropped.items()},
    }
    for what, count in rows.items():
        yield Text(f"{count:>12,}  {count / max(1, ledger.reads_in):6.1%}  {what}")


def explain(reads: Sequence[StrPath], *, show: int = 10, colour: bool | None = None, **flags: Any) -> None:
    """Print `show` reads, and the reasons summed over `num_reads`. The rest are split's keywords."""
    job = SplitJob(reads, SplitOptions.of(flags))
    programs = job.compile()
    steps = job.assay_steps(programs, is_strict=False)
    step = steps and steps.worker()
    engine, ledger = Engine(programs, assay=job.assay), Ledger(programs)
    console = Console(
        file=sys.stdout,
        force_terminal=colour,
        no_color=False if colour else None,
        color_system="standard" if colour else "auto",
        soft_wrap=True,
    )
    lines: list[Text] = []
    with job.source(job.options.num_reads or DEFAULT_SAMPLE) as source:
        for batch in source:
            engine.run(batch, lambda _: contextlib.nullcontext())
            if step:
                step(batch, engine, lambda _: contextlib.nullcontext())
            ledger.add(engine)
            for read in range(min(batch.count, show - batch.first)):
                lines += _read_lines(batch, engine, read)
    if steps:
        steps.finish()
    with console.capture() as captured:
        for line in (*lines, *_totals(ledger)):
            console.print(line)
    sys.stdout.write(captured.get().encode(errors="backslashreplace").decode())
