import contextlib
import math
import random
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core.dna import reverse_complement
from splitpy.formats.fasta import read_fasta
from splitpy.formats.matrix import read_counts
from splitpy.index.store import Index
from splitpy.variation.enrichment import compare_groups
from splitpy.variation.groups import NO_GROUP, read_groups
from splitpy.workflows.index import build_index
from tests import fastq
from tests.index import brute_force
from tests.index.brute_force import mutated, random_bases, write_fasta
from tests.mapping.results import map_each


def with_shades(original, shades, k):
    """The thesis's first algorithm. A shade is its number, its parent's and its sequence."""
    table = {
        kmer: {target: set(signs) for target, signs in colour.items()} for kmer, colour in original.items()
    }
    for shade, parent, sequence in shades:
        for kmer, colour in brute_force.colours([sequence], k).items():
            if parent not in original.get(kmer, ()):
                for target in (parent, shade):
                    table.setdefault(kmer, {}).setdefault(target, set()).update(colour[0])
    return table


def assign(table, parents, mates, k, strand):
    """The second: intersect the parents, and then add the shades of those that remain."""
    plain = {
        kmer: {one: signs for one, signs in colour.items() if one not in parents}
        for kmer, colour in table.items()
    }
    targets = brute_force.pseudoalign(plain, set(), mates, k, strand)
    if isinstance(targets, str):
        return None
    met = {
        target for mate in mates for _, kmer in brute_force.kmers(mate, k) for target in table.get(kmer, ())
    }
    return sorted({*targets, *(shade for shade in met if parents.get(shade) in targets)})


@given(
    st.integers(0, 1 << 30),
    st.sampled_from([31, 21, 9, 5]),
    st.sampled_from(["unstranded", "forward", "reverse"]),
    st.integers(1, 2),
)
def test_reads_get_the_classes_of_the_two_algorithms(seed, k, strand, mates):
    rng = random.Random(seed)
    targets = [brute_force.clipped(target) for target in brute_force.tangled(rng, 5)]
    variants = [(at, mutated(rng, targets[at], 0.02)) for at in rng.choices(range(5), k=4)]
    pieces = [(rng.choice([at, at, 4]), brute_force.excerpt(rng, [one], 90)) for at, one in variants * 6]
    records = [(f"t{at}", one) for at, one in enumerate(targets)]
    records += [(f"t{parent}_shade_{at}", one) for at, (parent, one) in enumerate(pieces)]
    rng.shuffle(records)
    names, sequences = zip(*records, strict=True)
    parents = {at: names.index(name.split("_")[0]) for at, name in enumerate(names) if "shade" in name}
    plain = [at for at in range(len(names)) if at not in parents]
    original = brute_force.colours([sequences[at] for at in plain], k, plain)
    table = with_shades(original, [(shade, parent, sequences[shade]) for shade, parent in parents.items()], k)
    sources = [*targets, *(one for _, one in variants + pieces)]
    files = [[brute_force.excerpt(rng, sources) for _ in range(80)] for _ in range(mates)]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        assert build_index(write_fasta("x.fa", sequences, names), index="x.idx", k=k).shades == 24
        found, _ = map_each("x.idx", files, strand, threads=2)
    assert found == [assign(table, parents, reads, k, strand) for reads in zip(*files, strict=True)]


def substituted(sequence, at):
    return sequence[:at] + "CGTA"["ACGT".index(sequence[at])] + sequence[at + 1 :]


def test_contigs_are_placed_on_each_target_that_they_fit_and_on_its_strand(run):
    rng = random.Random(2)
    exon, other = random_bases(rng, 200), random_bases(rng, 200)
    write_fasta("targets.fa", [exon, other + exon, reverse_complement(exon), other])
    contigs = [
        random_bases(rng, 61),
        reverse_complement(substituted(exon, 80)[50:111]),
        substituted(other, 30)[:61],
    ]
    write_fasta("contigs.fa", contigs, "000")
    assert (
        "placed 2 of 3 contigs as 5 shades" in run("shades place -o shades.fa contigs.fa targets.fa").stderr
    )
    forward = reverse_complement(contigs[1])
    assert {record.name: record.sequence.decode() for record in read_fasta("shades.fa")} == {
        "t0_shade_1": forward,
        "t1_shade_1": forward,
        "t2_shade_1": contigs[1],
        "t1_shade_2": contigs[2],
        "t3_shade_2": contigs[2],
    }


def test_a_name_with_shade_that_follows_no_target_stays_an_ordinary_target(run):
    write_fasta("x.fa", [random_bases(random.Random(1), 90)], ["in_shade_plant"])
    assert "are ordinary targets" in run("index -i x.idx x.fa").stderr
    assert Index("x.idx").summary.version == 1


@pytest.mark.parametrize("flags", ["", "--classes"])
def test_a_variant_planted_in_one_group_is_the_top_result(run, library, table, flags):
    rng = random.Random(5)
    genes = [random_bases(rng, 400) for _ in range(12)]
    common = [substituted(gene, 150) for gene in genes[:8]]  # every cell is heterozygous for these
    planted, groups = substituted(genes[9], 222), []
    for cell in range(90):
        own = [planted] * 3 if cell % 3 == 1 else []
        groups.append(f"{library.add_cell(rng.choices(genes + common + own, k=70))}-1,cluster {cell % 3}\n")
    write_fasta("cdna.fa", [*genes, genes[9][100:]])
    Path("t2g.txt").write_text(
        "".join(f"t{at}\tg{gene}\tName{gene}\n" for at, gene in enumerate([*range(12), 9]))
    )
    Path("groups.csv").write_text("Barcode,Cluster\n" + "".join(groups))
    reads = library.write()
    run(
        "contigs -M 1,10 -s B-A -o contigs.fa cdna.fa R2.fq",
        "shades place -o shades.fa contigs.fa cdna.fa",
        "index -i x.idx cdna.fa shades.fa",
        f"count -i x.idx -g t2g.txt --tcc --strand forward -o out {reads}",
        f"shades test --groups groups.csv -g t2g.txt -o tests.tsv {flags} out",
    )
    top, *others = table("tests.tsv")
    shades = {record.name: record.sequence.decode() for record in read_fasta("shades.fa")}
    assert (top["gene"], top["gene_name"], top["group"], top["shaded_out"]) == (
        "g9",
        "Name9",
        "cluster 1",
        "0",
    )
    assert all(shades[name] in planted and shades[name] not in genes[9] for name in top["shades"].split(","))
    assert (top["odds_ratio"], float(top["p_adjusted"]) < 1e-4) == ("inf", True)
    assert min(float(row["p_adjusted"]) for row in others if row["gene"] != "g9") > 0.05

    # A shade needs no row in the table of genes, and takes nothing from its parent.
    assert "warning" not in run(f"count -i x.idx -g t2g.txt -o shaded {reads}").stderr
    run("index -i plain.idx cdna.fa", f"count -i plain.idx -g t2g.txt -o plain {reads}")
    shaded, plain = (read_counts(f"{name}/counts_unfiltered/cells_x_genes") for name in ("shaded", "plain"))
    assert shaded.genes == plain.genes and 1 <= shaded.counts.sum() / plain.counts.sum() < 1.02


def fisher(a, b, c, d):
    weights = [math.comb(a + b, x) * math.comb(c + d, a + c - x) for x in range(a + c + 1)]
    return sum(weight for weight in weights if weight <= weights[a]) / sum(weights)


@given(st.integers(0, 1 << 30))
def test_the_statistics_are_those_of_their_definitions(seed):
    shaded, plain = np.random.default_rng(seed).integers(1, 15, (2, 3, 4))
    results = compare_groups(shaded, plain, 1)
    assert len(results) == 12
    for rank, (unit, group, cells, odds, p, adjusted) in enumerate(results):
        a, c = int(shaded[group, unit]), int(plain[group, unit])
        b, d = int(shaded[:, unit].sum()) - a, int(plain[:, unit].sum()) - c
        least = min(later.p * 12 / (at + 1) for at, later in enumerate(results) if at >= rank)
        assert (*cells, odds, p, adjusted) == pytest.approx(
            (a, b, c, d, a * d / b / c, fisher(a, b, c, d), min(least, 1))
        )


def test_quant_gives_a_shade_nothing(run):
    Path("names").write_text("a\na_shade_0\nb\n")
    Path("ec").write_text("0\t0,1\n1\t2\n")
    Path("tcc").write_text("0\t7\n1\t3\n")
    run("quant -T names -e ec -o out tcc")
    assert [line.split("\t")[3] for line in Path("out/abundance.tsv").read_text().splitlines()[1:]] == [
        "7",
        "0",
        "3",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "AAAA\tT cell\nCCCC\tA\nGGGG\tT\xa0cell\n",
        '"","barcode","cluster"\n"1","AAAA-1","T cell"\n"2","CCCC-1","A"\n"3","GGGG-1","T cell"\n',
        "group;barcode\nA;cccc\nT cell;aaaa\nT cell;gggg\n",
    ],
)
def test_a_table_of_groups_gives_one_result_however_it_is_laid_out(folder, text):
    Path("groups").write_text(text, encoding="utf-8")
    names, numbers = read_groups("groups", ["AAAA", "CCCC", "GGGG", "TTTT"])
    assert (names, numbers.tolist()) == (["A", "T cell"], [1, 0, 1, NO_GROUP])


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ("AAAA\tx\nAAAA\ty\n", 'groups:2: AAAA is in the group "x" already'),
        ("AAAA\tx\nCCCC\n", "groups:2: expected a barcode and its group"),
        ("1,AAAA,x\n2,CCCC,\n", "groups:2: expected a barcode and its group"),
        ("AAAA\tx\nCCCC\tx\n", "give two groups"),
        ("GGGGG\tx\n", "it has GGGGG, and the matrix AAAA"),
    ],
)
def test_groups_that_cannot_be_compared_are_refused(splitpy, folder, groups, cause):
    files = {"transcripts.txt": "a\na_shade_0\n", "x.ec.txt": "0\t0,1\n", "x.barcodes.txt": "AAAA\nCCCC\n"}
    files |= {"x.mtx": "%%MatrixMarket matrix coordinate real general\n2 1 1\n1 1 1\n", "t2g": "a\tg\n"}
    for name, text in (files | {"groups": groups}).items():
        Path(name).write_text(text)
    fastq.assert_refused(splitpy("shades", "test", "--groups", "groups", "-g", "t2g", "x.mtx"), 1, cause)
