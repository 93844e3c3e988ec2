"""Runs to report on, whose right figures are known."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from splitpy.core.outputs import Outputs
from splitpy.report import run as model
from splitpy.report.write import write_report

WELLS = [f"{row}{column}" for row in "ABCDEFGH" for column in range(1, 13)]
HOSTILE = (
    "</title></svg></style></pre><script>console.error('ran')</script>\"'><img src=pwned onerror=pwned()>"
    "`<b id=pwned>`&lt;i&gt;{{ 7 * 7 }}\udcff\0é"
)


def barcodes(cells=1000, background=20_000, name=str):
    """Cells have 500 UMIs or more, and the rest fewer. Every 25th barcode has both genomes."""
    random = np.random.default_rng(0)
    sizes = (
        500 + random.lognormal(7.6, 0.55, cells),
        1 + np.minimum(random.lognormal(1.6, 1.1, background), 450),
    )
    umis = np.concatenate(sizes).astype(int)
    rows = np.arange(len(umis))
    human = random.binomial(umis, np.where(rows % 25 == 0, 0.5, np.where(rows % 2, 0.985, 0.015)))
    samples = [name("liver"), name("kidney"), name("brain")]
    return model.Barcodes(
        umis=umis,
        genes=(umis**0.85).astype(int),
        reads=2 * umis,
        is_cell=umis >= 500,
        calling=[model.Calling(name("knee"), 500, sample, name("")) for sample in samples],
        samples=samples,
        sample=rows % 3,
        genomes={name("human"): human, name("mouse"): umis - human},
    )


def good_run(name=str, **changes):
    """Every section, and no fault. `name` changes each text that a user can choose."""
    random = np.random.default_rng(0)
    rounds = [name(f"round {number}") for number in (1, 2, 3)]
    quality = 37 - (np.arange(100) / 36) ** 2
    before = model.ReadProfile(quality, np.bincount([100] * 1000))
    after = model.ReadProfile(quality * 0.6 + 14.8, np.bincount([100] * 690 + [*range(38, 100)] * 5))
    depth = np.linspace(0, 7e6, 21)[1:]
    wells = random.gamma(12, 6000, (3, 96)).astype(int)
    run = model.Run(
        name=name("pilot"),
        command=name("splitpy count --assay split-seq-v2 -i x.idx -g t2g.txt -o pilot R1.fq.gz R2.fq.gz"),
        versions={name("splitpy"): name("0.1.0")},
        assay=name("split-seq-v2"),
        settings={name("Index"): name("x.idx")},
        counted_reads=7_000_000,
        losses=[
            model.Loss("Trimming", name("too short"), 200_000),
            model.Loss("Tags", name("no tag found"), 300_000),
            model.Loss("Tags", name("a round is missing"), 900_000),
            model.Loss("Mapping", name("no k-mer in the index"), 1_200_000),
            model.Loss(name("Counting"), name("several genes"), 400_000),
        ],
        files=[model.InputFile(name("R1.fq.gz"), before, after), model.InputFile(name("R2.fq.gz"), before)],
        ligation=model.Ligation(rounds, {tuple(rounds): 8_600_000, tuple(rounds[1:]): 900_000, (): 300_000}),
        rounds=[
            model.Round(
                title, names, reads[: len(names)], reads[: len(names)] // 2, reads[: len(names)] // 7000
            )
            for title, names, reads in zip(
                rounds, [WELLS[:48], WELLS, [name(f"tag{at}") for at in range(96)]], wells, strict=True
            )
        ],
        barcodes=barcodes(name=name),
        saturation=model.Saturation(depth, 3.5e6 * (1 - np.exp(-depth / 3.5e6))),
        splicing=model.Splicing(600_000, 900_000, 1_500_000),
        collisions=model.Collisions(10, 812_000.0, 310.0, 3_000_000),
    )
    return replace(run, **changes)


def hostile_run():
    def name(text):
        return text + HOSTILE

    run = good_run(name, warnings=[name("odd")])
    return replace(run, losses=[*run.losses, model.Loss(name("Other"), name("cause"), 10**8, name("advice"))])


def write(run, folder="."):
    """The page, and the JSON's content."""
    page, figures = Path(folder, "report.html"), Path(folder, "report_mqc.json")
    with Outputs() as outputs:
        write_report(run, outputs.open(page), outputs.open(figures))

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return page.read_text("utf-8"), json.loads(figures.read_text(), parse_constant=refuse)
