"""One ordinary call of every command, for checks that must hold for all of them.

A line reads from the folder that `make_inputs` fills, written as IN, and writes into the working directory.
"""

import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path

import click

from benchmarks.sequences import translate, vcf_text
from splitpy.cli.main import splitpy
from splitpy.formats.fasta import read_fasta

Run = Callable[[Sequence[str]], object]
_GENOME = "--genes 60 --gene-length 3000"
_DROPS, _PLATES = "IN/drops/R1.fastq.gz IN/drops/R2.fastq.gz", "IN/plates/R1.fastq.gz IN/plates/R2.fastq.gz"
_INDEX = "-i IN/x.idx -g IN/t2g.txt"
_CLASSES = "-e IN/mapped/matrix.ec -t IN/mapped/transcripts.txt"
_REF = "ref --workflow nac -i {0}x.idx -g {0}t2g.txt -f1 {0}c.fa -f2 {0}n.fa -c1 {0}c.txt -c2 {0}n.txt"
_ANNOTATED = "IN/drops/genome.fa IN/drops/genes.gtf"
_TAGS = "-N 2 -c split-seq-v2 --assign -m mapping.txt"

LINES = {
    "count -x": f"count {_INDEX} -x 10xv2 -w IN/allowed.txt --filter bustools --cellranger -o out {_DROPS}",
    "count --assay": f"count {_INDEX} --assay split-seq-v2 --resolution parsimony-em -o out {_PLATES}",
    "count --tcc": f"count -i IN/c.idx -g IN/t2g.txt -x bulk --parity paired --tcc --h5ad -o out {_DROPS}",
    "assays": "assays split-seq-v2 -o preset",
    "detect": f"detect {_PLATES}",
    "split": f"split {_TAGS} -s summary.json -u u1.fq,u2.fq -o 1.fq.gz,2.fq.gz {_PLATES}",
    "split -p": f"split --assay split-seq-v2 -p {_PLATES}",
    "split --out-bam": f"split --assay split-seq-v2 --out-bam -o reads.bam {_PLATES}",
    "check": "check split-seq-v2",
    "explain": f"explain --assay split-seq-v2 -n 2000 {_PLATES}",
    "decode": "decode -m IN/mapping.txt IN/mapping.txt",
    "ref": f"{_REF.format('')} --overwrite {_ANNOTATED}",
    "index": "index -i x.idx -d IN/drops/genome.fa IN/c.fa",
    "inspect": "inspect IN/x.idx",
    "map": f"map -i IN/x.idx -x 10xv2 -n -o out {_DROPS}",
    "bus sort": "bus sort -m 1M -o sorted.bus IN/mapped/output.bus",
    "bus correct": "bus correct -w IN/allowed.txt -p IN/mapped/output.bus",
    "bus count": f"bus count {_CLASSES} -g IN/t2g.txt --genecounts --resolution gene-em -o x IN/sorted.bus",
    "bus text": "bus text -p IN/sorted.bus",
    "bus fromtext": "bus fromtext -o made.bus IN/records.txt",
    "bus inspect": f"bus inspect {_CLASSES} -g IN/t2g.txt -o inspect.json IN/sorted.bus",
    "bus allowlist": "bus allowlist -o allowed.txt IN/sorted.bus",
    "bus capture": "bus capture -b -c IN/allowed.txt -o captured.bus IN/sorted.bus",
    "bus extract": f"bus extract -N 2 -f {_DROPS.replace(' ', ',')} -o out IN/by-read.bus",
    "bus compress": "bus compress -o sorted.busz IN/sorted.bus",
    "bus decompress": "bus decompress -o sorted.bus IN/sorted.busz",
    "bus project": "bus project -b -m IN/pairs.txt -o projected.bus IN/sorted.bus",
    "bus linker": "bus linker -s 1 -e 2 -o linked.bus IN/sorted.bus",
    "bus umicorrect": f"bus umicorrect {_CLASSES} -g IN/t2g.txt -o umis.bus IN/sorted.bus",
    "bus mash": "bus mash -o out IN/numbered",
    "bus merge": "bus merge -e IN/mashed/matrix.ec -t IN/mashed/transcripts.txt -o out IN/mashed/sorted.bus",
    "quant": f"quant {_INDEX} -e IN/tcc.ec.txt -o out IN/tcc.mtx",
    "contigs": "contigs -M 1,2 --all-but-one --jaccard shared.tsv -o contigs.fa IN/n.fa IN/drops/R2.fastq.gz",
    "shades place": "shades place -o shades.fa IN/contigs.fa IN/c.fa",
    "shades test": "shades test --groups IN/groups.txt -g IN/t2g.txt --min-cells 1 -o tests.tsv IN/shaded",
    "strains": "strains -o strains.tsv IN/by-strain",
    "split --lift": "split --lift --diploid --ref-gtf IN/drops/genes.gtf --out-gtf out.gtf "
    "IN/drops/genome.fa IN/x.vcf S",
    "ref --vcf": f"ref --vcf IN/x.vcf --sample S -i x.idx -g t2g.txt -f1 c.fa --overwrite {_ANNOTATED}",
    "index --aa": "index --aa -i x.idx -d IN/n.fa IN/proteins.fa",
    "count --aa": f"count --aa -i IN/proteins.idx -g NONE -x 10xv2 -w NONE --loom -o out {_DROPS}",
    "simulate": f"simulate -x swift-seq {_GENOME} -n 30000 --cells 20 -o out",
}
OTHERS = "demo", "warm", "completion"  # they only call those above, or read nothing


def words(line: str, inputs: Path) -> list[str]:
    return [re.sub(r"\bIN/", lambda _: f"{inputs}/", word) for word in shlex.split(line)]


def _write_variants(inputs: Path) -> None:
    transcripts = [record.sequence.decode() for record in read_fasta(inputs / "c.fa")]
    (inputs / "strains.fa").write_text(
        "".join(f">{at // 40 % 2}\n{one}\n" for at, one in enumerate(transcripts))
    )
    (inputs / "proteins.fa").write_text(
        "".join(f">p{at}\n{translate(one)}\n" for at, one in enumerate(transcripts))
    )
    chromosome = next(read_fasta(inputs / "drops/genome.fa"))
    bases = chromosome.sequence.decode().upper()
    rows = [
        (chromosome.name, at + 1, bases[at], bases[at] + "AC", "0|1") for at in range(50, len(bases), 500)
    ]
    (inputs / "x.vcf").write_text(vcf_text(rows))


def make_inputs(run: Run, inputs: Path, reads: int, cells: int = 20) -> None:
    def call(*lines: str) -> None:
        for line in lines:
            run(words(line, inputs))

    call(
        f"simulate -x 10x-v2 {_GENOME} -n {reads} --cells {cells} -o IN/drops",
        f"simulate -x split-seq-v2 {_GENOME} -n {reads} --cells {cells} -o IN/plates",
        f"{_REF.format('IN/')} {_ANNOTATED}",
        "index -i IN/c.idx IN/c.fa",
        f"split {_TAGS.replace('mapping', 'IN/mapping')} -n 2000 --no-output {_PLATES}",
        f"map -i IN/x.idx -x 10xv2 -o IN/mapped {_DROPS}",
        f"map -i IN/x.idx -x 10xv2 -n -o IN/numbered {_DROPS}",
        "bus sort -o IN/sorted.bus IN/mapped/output.bus",
        "bus sort --flags -o IN/by-read.bus IN/numbered/output.bus",
        "bus allowlist -o IN/allowed.txt IN/sorted.bus",
        "bus text -o IN/records.txt IN/sorted.bus",
        "bus compress -o IN/sorted.busz IN/sorted.bus",
        "bus mash -o IN/mashed IN/numbered",
        "bus sort --flags -o IN/mashed/sorted.bus IN/mashed/mashed.bus",
        "bus capture -b -c IN/allowed.txt -o IN/cells.bus IN/sorted.bus",
        f"bus count {_CLASSES} -g IN/t2g.txt -m -o IN/tcc IN/cells.bus",
    )
    barcodes = (inputs / "allowed.txt").read_text().split()
    (inputs / "pairs.txt").write_text("".join(f"{barcode}\t{barcodes[0]}\n" for barcode in barcodes))
    (inputs / "groups.txt").write_text("".join(f"{one}\t{at % 2}\n" for at, one in enumerate(barcodes)))
    _write_variants(inputs)
    call(
        f"contigs -M 1,{max(2, reads // 10_000)} -s B-A -o IN/contigs.fa IN/n.fa IN/drops/R2.fastq.gz",
        "shades place -o IN/shades.fa IN/contigs.fa IN/c.fa",
        "index -i IN/shaded.idx IN/c.fa IN/shades.fa",
        f"count -i IN/shaded.idx -g IN/t2g.txt -x 10xv2 -w IN/allowed.txt --tcc -o IN/shaded {_DROPS}",
        "index --distinguish -i IN/strains.idx IN/strains.fa",
        f"count -i IN/strains.idx -g NONE -x 10xv2 -w IN/allowed.txt -o IN/by-strain {_DROPS}",
        "index --aa -i IN/proteins.idx IN/proteins.fa",
    )


def command_of(line: str) -> click.Command:
    command: click.Command = splitpy
    for word in line.split():
        if isinstance(command, click.Group):
            command = command.get_command(click.Context(command), word) or command
    return command


def with_threads(line: str, threads: int) -> str:
    """The line as it is, if its command has only one thread."""
    flags = [option.opts[-1] for option in command_of(line).params if option.name == "threads"]
    return f"{line} {flags[0]} {threads}" if flags else line


def again(line: str) -> str:
    """The line for a folder that holds its results already."""
    return f"{line} --overwrite" if line.startswith(("count", "quant")) else line
