"""Write the report of a run."""

from html import escape
from json import dumps

from splitpy.core.outputs import Output
from splitpy.report.run import Run


def write_report(run: Run, html: Output, json: Output) -> None:
    """MultiQC finds the JSON only if its name ends in _mqc.json."""
    html.write_text(f"<!doctype html><title>{escape(run.name)}</title>{run.counted_reads} reads counted\n")
    reads = {"input": run.input_reads, "counted": run.counted_reads}
    json.write_text(dumps({"id": "splitpy", "plot_type": "table", "data": {escape(run.name): reads}}))
