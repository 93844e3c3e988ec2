import shutil
import subprocess
from pathlib import Path

import pytest

from splitpy.core.dna import reverse_complement
from splitpy.formats.fasta import read_fasta
from splitpy.workflows.index import build_index
from splitpy.workflows.ref import build_reference
from splitpy.workflows.simulate import simulate

STANDARD = ["-g", "t2g.txt", "-f1", "cdna.fa"]
NAC = [*STANDARD, "--workflow=nac", "-f2", "nascent.fa", "-c1", "cdna.txt", "-c2", "nascent.txt"]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("genome")
    simulate(output=folder, genes=40, gene_length=4000, reference_only=True)
    return folder


def inputs(folder):
    return folder / "genome.fa", folder / "genes.gtf"


def sequences(path):
    return {record.name: record.sequence.decode() for record in read_fasta(path)}


def test_the_mitochondrial_genome_gives_the_files_of_kb_ref(splitpy, shared, folder):
    source = shared / "data/human-mt"
    assert splitpy("ref", "-i", "NONE", *STANDARD, *inputs(source)).code == 0
    for name in ("cdna.fa", "t2g.txt"):
        assert (folder / name).read_bytes() == (source / name).read_bytes()


def test_nascent_mitochondrial_genes_equal_their_transcripts_as_they_have_no_introns(splitpy, shared, folder):
    source = shared / "data/human-mt"
    assert splitpy("ref", "-i", "NONE", *NAC, *inputs(source)).code == 0
    expected = {name.removesuffix("-201"): bases for name, bases in sequences(source / "cdna.fa").items()}
    assert sequences("nascent.fa") == expected


def test_a_simulated_genome_gives_its_true_transcripts_and_genes(splitpy, simulated, folder):
    assert splitpy("ref", "-i", "NONE", *NAC, *inputs(simulated)).code == 0
    assert sequences("cdna.fa") == sequences(simulated / "cdna.fa")
    genome, genes = sequences(simulated / "genome.fa"), {}
    for line in (simulated / "genes.gtf").read_text().splitlines():
        chromosome, _, kind, start, end, _, strand, _, attributes = line.split("\t")
        if kind == "gene":
            bases = genome[chromosome][int(start) - 1 : int(end)]
            genes[attributes.split('"')[1]] = bases if strand == "+" else reverse_complement(bases)
    assert sequences("nascent.fa") == genes
    pairs = [line.split("\t")[:2] for line in (simulated / "t2g.txt").read_text().splitlines()]
    written = [line.split("\t")[:2] for line in (folder / "t2g.txt").read_text().splitlines()]
    assert written == pairs + [[gene, gene] for gene in genes]


@pytest.mark.skipif(not shutil.which("kb"), reason="kb is not on PATH")
@pytest.mark.parametrize("flags", [STANDARD, [*NAC, "--exclude-attribute", "gene_biotype:lncRNA"]])
def test_a_simulated_genome_gives_the_bytes_of_kb_ref(splitpy, simulated, folder, flags):
    (folder / "kb").mkdir()
    subprocess.run(["kb", "ref", "-i", "NONE", *flags, *inputs(simulated)], cwd="kb", check=True)
    splitpy("ref", "-i", "NONE", *flags, *inputs(simulated))
    ours, theirs = (
        {path.name: path.read_bytes() for path in at.glob("*.*")} for at in (folder, folder / "kb")
    )
    assert ours == theirs


@pytest.mark.parametrize(
    ("flags", "index_flags"),
    [
        (STANDARD, "-d {genome} cdna.fa"),
        ([*STANDARD, "--d-list", "None", "-k", "25"], "-k 25 cdna.fa"),
        (
            [*NAC, "--d-list-overhang", "3", "--ec-max-size", "2"],
            "-d {genome} --d-list-overhang 3 -e 2 cdna.fa nascent.fa",
        ),
    ],
)
def test_the_index_is_that_of_the_targets_with_the_genome_as_d_list(
    splitpy, simulated, folder, flags, index_flags
):
    assert splitpy("ref", "-t", 2, "-i", "ref.idx", *flags, *inputs(simulated)).code == 0
    words = [word.format(genome=simulated / "genome.fa") for word in index_flags.split()]
    splitpy("index", "-i", "direct.idx", *words)
    assert (folder / "ref.idx").read_bytes() == (folder / "direct.idx").read_bytes()


def test_the_custom_workflow_indexes_targets_as_they_are(splitpy, simulated, folder):
    result = splitpy("ref", "--workflow", "custom", "-i", "ref.idx", "-g", "t2g.txt", simulated / "cdna.fa")
    assert "-g and -f1 are not used" in result.stderr
    splitpy("index", "-i", "direct.idx", simulated / "cdna.fa")
    assert (folder / "ref.idx").read_bytes() == (folder / "direct.idx").read_bytes()


@pytest.fixture
def species(folder):
    """Two genomes that both have a chromosome 1."""
    for name, bases in (("human", "AACCGG"), ("mouse", "TTTTCC")):
        Path(f"{name}.fa").write_text(f">1\n{bases}\n")
        Path(f"{name}.gtf").write_text(
            f'1\t.\texon\t2\t5\t.\t+\t.\tgene_id "{name}"; transcript_id "{name}1";\n'
        )


@pytest.mark.usefixtures("species")
def test_each_genome_goes_with_its_own_annotation(splitpy):
    result = splitpy("ref", "-i", "NONE", *STANDARD, "--verbose", "human.fa,mouse.fa", "human.gtf,mouse.gtf")
    assert sequences("cdna.fa") == {"human1": "ACCG", "mouse1": "TTTC"}
    assert "mouse.fa: extracting the genes of 1" in result.stderr


@pytest.mark.usefixtures("species")
def test_a_name_in_two_genomes_needs_make_unique(splitpy):
    command = ["ref", "-i", "NONE", *STANDARD, "human.fa,mouse.fa", "human.gtf,human.gtf"]
    assert 'the target name "human1" is repeated' in splitpy(*command).stderr
    assert splitpy(*command, "--make-unique").code == 0
    assert sequences("cdna.fa") == {"human1": "ACCG", "human1_1": "TTTC"}


@pytest.mark.usefixtures("species")
def test_existing_files_are_kept_unless_overwrite_is_given(splitpy):
    splitpy("ref", "-i", "NONE", *STANDARD, "human.fa", "human.gtf")
    again = ["ref", "-i", "NONE", *STANDARD, "mouse.fa", "mouse.gtf"]
    assert "--overwrite" in splitpy(*again).stderr
    assert list(sequences("cdna.fa")) == ["human1"]
    splitpy(*again, "--overwrite")
    assert list(sequences("cdna.fa")) == ["mouse1"]


@pytest.mark.usefixtures("species")
@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("human.fa", 2, "the standard workflow needs an annotation"),
        ("--workflow nac human.fa human.gtf", 2, "the nac workflow needs -f2, -c1, -c2"),
        ("-f2 n.fa human.fa human.gtf", 2, "has no use for -f2"),
        ("--workflow kite human.fa human.gtf", 2, '"kite" is not implemented'),
        ("human.fa,mouse.fa human.gtf", 2, "2 genomes and 1 annotations"),
        ("--include-attribute lncRNA human.fa human.gtf", 2, "is not KEY:VALUE"),
        ("-k 30 human.fa human.gtf", 2, "30 is not odd"),
        ("-d human", 2, "-d is not implemented"),
        ("--flank 5 human.fa", 2, "--flank is not implemented"),
        ("-g human.gtf human.fa human.gtf", 2, "human.gtf is named twice"),
        ("- human.gtf", 2, "is read again as the D-list"),
        ("--d-list absent.fa human.fa human.gtf", 1, "absent.fa: No such file"),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(splitpy, folder, flags, code, message):
    result = splitpy("ref", "-i", "x.idx", *STANDARD, *flags.split())
    assert (result.code, (folder / "cdna.fa").exists()) == (code, False)
    assert message in result.stderr


def test_a_lone_path_is_a_list_of_one(simulated, folder):
    genome, annotation = simulated / "genome.fa", str(simulated / "genes.gtf")
    tables = {"t2g": "t2g.txt", "cdna": "cdna.fa"}
    build_reference(genomes=genome, annotations=annotation, d_list=str(genome), index="lone.idx", **tables)
    build_index(["cdna.fa"], d_list=[genome], index="listed.idx")
    build_index("cdna.fa", d_list=genome, index="bare.idx")
    assert len({(folder / f"{name}.idx").read_bytes() for name in ("lone", "listed", "bare")}) == 1
