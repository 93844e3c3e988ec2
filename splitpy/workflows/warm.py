"""`warm`: fill the kernel cache by rehearsing each command on a little simulated data.

A kernel is compiled for the types that it is called with, so real calls cannot go stale as a list of
signatures would. A test fails when a kernel is not reached: add a line here that reaches it.
"""

import contextlib
import io
import os
import shlex
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from splitpy.core import cache
from splitpy.core.errors import DataError, file_error, note

_FILES = {
    "tags.txt": "groups\tids\ttags\tdistances\nx\ta\tACGTAC\t1\nx\tb\tACGTAG\t1:1:1\n",
    "wrapped.fq": "@r 1:N:0:ACGT\nACGTAC\nGGTT\n+\nIIIIII\nIIII\n",
    "keep.txt": "".join(f"{','.join('a' * count)}\tmany/{count}\n" for count in range(1, 70)),
    "records.txt": "AAAA\tCCCC\t0\t1\nAAAC\tCCCC\t0\t1\n",
    "crowded.txt": "".join(f"AAAA\tAA{one}{two}\t0\t1\n" for one in "ACGT" for two in "ACGT"),
    "barcodes.txt": "AAAA\nCCCC\n",
    "pairs.txt": "AAAA\tGGGG\n",
    "flags.txt": "1\n",
    "one.fa": ">one\nACGTACGGTTCAGGCATTAGC\n",
    "variant.fa": ">variant\nACGTACGGTTGAGGCATTAGC\n",
    "protein.fa": ">protein\nMKVLAAGIVGLLLAQPAMA\n",
}
_INDEX = "-i index.idx -g t2g.txt"
_TENX = "10x/R1.fastq.gz 10x/R2.fastq.gz"
_CLASSES = "-e mapped/matrix.ec -t mapped/transcripts.txt"
_COUNT = f"bus count sorted.bus {_CLASSES} -g t2g.txt"
_SIMULATE = "simulate --genes 40 --gene-length 2000 --cells 20"
_REHEARSAL = {
    "split": [
        "split -c tags.txt --assign -X 0 -m mapping.txt -s summary.json --mod-names -E N -p wrapped.fq",
        "split -c tags.txt -x '{a}<umi[2]>' --random 0,0,2 --umi-tools --out-bam -o reads.bam wrapped.fq",
        "split -c tags.txt --assign -B x -m radix.txt -k keep.txt --gzip -o out.fq.gz reads.bam",
        "decode -m mapping.txt mapping.txt",
        "check tags.txt",
        "explain -c tags.txt wrapped.fq",
    ],
    "ref and index": [
        f"{_SIMULATE} -x 10x-v2 -n 20000 --empty-droplets 3000 -o 10x",
        f"ref {_INDEX} --workflow nac -f1 cdna.fa -f2 nascent.fa -c1 cdna.txt -c2 nascent.txt"
        " 10x/genome.fa 10x/genes.gtf",
        "inspect index.idx",
        f"split -N 2 --trim-only -o 1.fq.gz,2.fq.gz {_TENX}",
    ],
    "map": [
        f"map -i index.idx -x 10xv2 -o mapped {_TENX}",
        f"map -i index.idx -x 10xv2 -n -o numbered {_TENX}",
        f"map -i index.idx -x bulk --paired -o bulk {_TENX}",
    ],
    "bus": [
        "bus fromtext -o small.bus records.txt",
        "bus correct -w barcodes.txt --indels -d changed.txt -o corrected.bus small.bus",
        "bus correct -w barcodes.txt -o corrected.bus small.bus",
        "bus correct -r -w pairs.txt -o replaced.bus small.bus",
        "bus project -b -m pairs.txt -o projected.bus small.bus",
        "bus capture -F -c flags.txt -o captured.bus small.bus",
        "bus linker -s 1 -e 2 -o linked.bus small.bus",
        "bus sort -o sorted.bus mapped/output.bus",
        "bus sort --flags -o by-read.bus numbered/output.bus",
        "bus sort -c -o by-count.bus sorted.bus",
        "bus text -p sorted.bus",
        "bus compress -o sorted.busz sorted.bus",
        "bus decompress -o expanded.bus sorted.busz",
        "bus allowlist -o allowed.txt sorted.bus",
        f"bus inspect {_CLASSES} -g t2g.txt -w allowed.txt sorted.bus",
        f"bus umicorrect {_CLASSES} -g t2g.txt -o umis.bus sorted.bus",
        "bus extract -N 2 -f 10x/R1.fastq.gz,10x/R2.fastq.gz -o extracted by-read.bus",
        "bus mash -o mashed numbered",
        "bus sort --flags -o mashed/sorted.bus mashed/mashed.bus",
        "bus merge -e mashed/matrix.ec -t mashed/transcripts.txt -o merged mashed/sorted.bus",
    ],
    "bus count and quant": [
        f"{_COUNT} -o classes",
        f"{_COUNT} -o reads --genecounts --cm -m",
        f"{_COUNT} -o directional --genecounts --resolution directional --filter classifier",
        f"{_COUNT} -o em --genecounts --resolution gene-em --filter emptydrops",
        f"{_COUNT} -o parsimony --genecounts --resolution parsimony-em --tiers --bootstraps 2",
        "bus fromtext -o crowded.bus crowded.txt",
        f"bus count crowded.bus {_CLASSES} -g t2g.txt -o crowded --genecounts --resolution parsimony",
        f"quant {_INDEX} -e classes.ec.txt -b 2 --matrix-to-files -o abundances classes.mtx",
    ],
    "contigs, shades and proteins": [
        "contigs -k 7 --all --jaccard shared.tsv -o contigs.fa one.fa variant.fa wrapped.fq",
        "shades place -k 5 -o shades.fa variant.fa one.fa",
        "index -k 7 -i shaded.idx one.fa shades.fa",
        "index --aa -d one.fa -i protein.idx protein.fa",
        "map --aa -i protein.idx -x bulk -o translated wrapped.fq",
    ],
    "count": [
        f"count {_INDEX} -x 10xv2 --filter bustools -o by-technology {_TENX}",
        f"count {_INDEX} --assay 10x-v2 --contaminants cdna.fa --no-fit-check -o by-assay {_TENX}",
        f"{_SIMULATE} -x split-seq-v2 -n 2000 -o plates",
        f"count {_INDEX} --assay split-seq-v2 -o by-plate plates/R1.fastq.gz plates/R2.fastq.gz",
        "split --assay split-seq-v2 -s summary.json -p plates/R1.fastq.gz plates/R2.fastq.gz",
        f"{_SIMULATE} -x swift-seq -n 2000 -o paired",
        f"count {_INDEX} --assay swift-seq -o by-pair paired/R1.fastq.gz paired/R2.fastq.gz",
        f"{_SIMULATE} -x split-seq-long -n 200 -o long",
        "split --assay split-seq-long -p long/R1.fastq.gz",
        f"detect {_TENX}",
    ],
}


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise DataError(f"{file_error(folder, error)}: set NUMBA_CACHE_DIR to a writable folder") from None


def _rehearse(run: Callable[[Sequence[str]], int], line: str) -> None:
    messages = io.StringIO()
    with (
        open(os.devnull, "w") as nowhere,
        contextlib.redirect_stdout(nowhere),
        contextlib.redirect_stderr(messages),
    ):
        code = run(shlex.split(line))
    if code > 128:  # a signal
        raise SystemExit(code)
    # Such as a full disk: the command went on, but its kernels were not kept.
    if code or "NUMBA_CACHE_DIR" in messages.getvalue():
        lines = messages.getvalue().splitlines()
        cause = next((told for told in lines if "NUMBA_CACHE_DIR" in told), "".join(lines[-1:]))
        raise DataError(f"rehearsing `{line}` failed: {cause.removeprefix('splitpy: ')}")


def warm(run: Callable[[Sequence[str]], int]) -> None:
    """`run` takes the words of a command line, and returns its exit code."""
    folder = cache.cache_folder()
    _check_writable(folder)
    # A relative one would move with us into the scratch folder.
    for name in filter(os.environ.get, ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")):
        os.environ[name] = os.path.abspath(os.environ[name])
    with tempfile.TemporaryDirectory(prefix="splitpy-warm-") as scratch, contextlib.chdir(scratch):
        for name, text in _FILES.items():
            Path(name).write_text(text)
        for step, (title, lines) in enumerate(_REHEARSAL.items(), 1):
            note(f"{step}/{len(_REHEARSAL)} compiling the kernels of {title}")
            for line in lines:
                _rehearse(run, line)
    note(f"every kernel is in {folder}")
