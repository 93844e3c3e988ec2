"""Write the report of a run: one page that needs no script and no other file, and JSON for MultiQC."""

import re
import sys
from importlib.resources import files
from typing import Any

import jinja2
from jinja2.bccache import Bucket
from markupsafe import Markup, escape

from splitpy.core import cache
from splitpy.core.outputs import Output
from splitpy.report import cell_figures, charts, plates, words
from splitpy.report.figures import Figures, figures_of, share
from splitpy.report.findings import Verdict, judge
from splitpy.report.multiqc import custom_content
from splitpy.report.run import Run

_OPTIONS: dict[str, Any] = {
    "autoescape": True,
    "undefined": jinja2.StrictUndefined,
    "trim_blocks": True,
    "lstrip_blocks": True,
}
_CODE = re.compile(r"`([^`]+)`|(?<![\w-])(--[a-z][a-z-]+)")


def _with_code(text: str) -> Markup:
    """Flags, and commands between backquotes, in the type of code."""
    return Markup(_CODE.sub(lambda found: f"<code>{found[1] or found[2]}</code>", str(escape(text))))


class _CompiledPage(jinja2.BytecodeCache):
    """Compiling the template takes several times as long as filling it."""

    @staticmethod
    def _name(bucket: Bucket) -> str:
        return cache.item_name("report", bucket.checksum, _OPTIONS, jinja2.__version__, sys.version)

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(cache.load(self._name(bucket)) or b"")

    def dump_bytecode(self, bucket: Bucket) -> None:
        cache.store(self._name(bucket), bucket.bytecode_to_string())


def _source(name: str) -> str:
    return (files("splitpy.report") / name).read_text("utf-8")


def _page(run: Run, figures: Figures, verdict: Verdict) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source), bytecode_cache=_CompiledPage(), **_OPTIONS
    )
    environment.filters |= {
        "number": words.number,
        "short": words.short,
        "percent": words.percent,
        "share": share,
        "with_code": _with_code,
    }
    page = environment.get_template("page.html").render(
        vars(figures),
        run=run,
        verdict=verdict,
        charts=charts,
        plates=plates,
        pure_share=cell_figures.PURE_SHARE,
        style=Markup(_source("page.css")),
    )
    return words.printable(page.strip()) + "\n"


def write_report(run: Run, html: Output, json: Output) -> None:
    """MultiQC finds the JSON only if its name ends in _mqc.json."""
    figures = figures_of(run)
    verdict = judge(figures, run.warnings)
    html.write_text(_page(run, figures, verdict))
    json.write_text(custom_content(run, figures, verdict))
