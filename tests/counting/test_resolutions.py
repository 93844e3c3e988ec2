"""Each resolution, the tiers and the bootstraps against their definitions."""

import itertools
import random
import shutil
import subprocess
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from splitpy.core.dna import decode_barcode
from splitpy.counting import hits as hit_reader
from splitpy.counting.classes import describe_classes
from splitpy.counting.options import RESOLUTIONS, matrix_suffixes
from splitpy.counting.parsimony import MOST_EXACT, find_molecules
from splitpy.formats.ec import Sets
from splitpy.formats.t2g import GeneMap
from splitpy.workflows.bus_count import count
from tests.counting import definitions
from tests.counting.runs import LAYERS, TABLES, entries, write_run

seeds = st.integers(0, 2**32)
GENE_OF = [0, 0, 0, 1, 1, 2, 2, 3]
NASCENT = {2, 4, 6}


def run_count(folder, classes, gene_of, rows, nascent=None, **options):
    """Rows are (barcode, UMI, class, reads). Returns the summary; the matrices start with `out`."""
    write_run(folder, classes, gene_of, sorted(rows), umi_length=12)
    if nascent:
        (folder / "nascent.txt").write_text("".join(f"t{target}\n" for target in nascent))
    summary = count(
        files=[folder / "in.bus"],
        output=folder / "out",
        genemap=folder / "t2g.txt",
        ecmap=folder / "matrix.ec",
        txnames=folder / "transcripts.txt",
        split=folder / "nascent.txt" if nascent else None,
        genecounts=True,
        **options,
    )
    assert sum(summary[2:]) == sum(row[3] for row in rows)
    assert sum(entries(folder / "out").values()) == pytest.approx(summary.molecules, rel=1e-5)
    return summary


def by_cell(folder, suffixes=LAYERS):
    """{barcode's number: {(suffix, gene's number): value}}"""
    number_of, cells = {decode_barcode(number, 4): number for number in range(256)}, defaultdict(dict)
    for (suffix, barcode, gene), value in entries(folder / "out", suffixes).items():
        cells[number_of[barcode]][suffix, int(gene[1:])] = value
    return cells


def random_classes(rng, targets=8, most=4):
    return list(dict.fromkeys(frozenset(rng.sample(range(targets), rng.randint(1, most))) for _ in range(12)))


def random_cell(rng, barcode, classes, hits, umis):
    places = {(rng.randrange(umis), rng.randrange(len(classes))) for _ in range(hits)}
    return [(barcode, umi, ec, rng.choice([1, 1, 1, 2, 3, 4, 9])) for umi, ec in sorted(places)]


def vertices(rows, classes):
    return [(umi, classes[ec], reads) for _, umi, ec, reads in rows]


def counts_of_cover(cover, nascent):
    """With even shares."""
    counts = Counter()
    for targets in map(definitions.colours, cover):
        genes = {GENE_OF[target] for target in targets - nascent or targets}
        layer = LAYERS[1 if targets <= nascent else 2 if targets & nascent else 0]
        counts.update({(layer, gene): 1 / len(genes) for gene in genes})
    return dict(counts)


@settings(max_examples=30)
@given(seed=seeds, nascent=st.sampled_from([set(), NASCENT]))
def test_parsimony_gives_a_least_cover_of_a_small_graph(tmp_path_factory, seed, nascent):
    folder, rng = tmp_path_factory.mktemp("cover"), random.Random(seed)
    classes = random_classes(rng)
    cells = [
        random_cell(rng, cell, classes, rng.randint(1, MOST_EXACT), rng.choice([1, 4, 16]))
        for cell in range(10)
    ]
    rows = list(itertools.chain(*cells))
    run_count(folder, classes, GENE_OF, rows, nascent, resolution="parsimony", multimapping=True)
    for cell, found in by_cell(folder).items():
        covers = definitions.least_covers(vertices(cells[cell], classes))
        assert any(found == pytest.approx(counts_of_cover(cover, nascent), rel=1e-5) for cover in covers)


def cover_of(rows, classes):
    """The kernels' molecules, as lists of vertices."""
    items = np.array([target for one in classes for target in sorted(one)], np.int32)
    targets = Sets(np.cumsum([0, *map(len, classes)]), items)
    described = describe_classes(targets, GeneMap(list("abcd"), np.array(GENE_OF, np.int32)), None)
    hits = np.array([(reads, umi, row, ec, False) for row, umi, ec, reads in rows], hit_reader.HIT)
    hits = find_molecules(described, targets, hits)
    return [
        [(int(hit["umi"]), classes[hit["ec"]], int(hit["reads"])) for hit in molecule]
        for molecule in np.split(hits, np.flatnonzero(hits["opens"])[1:])
    ]


def test_a_large_component_is_covered_as_closely_as_by_alevins_search():
    ours = theirs = 0
    for rng in map(random.Random, range(12)):
        classes = random_classes(rng)
        rows = random_cell(rng, 0, classes, 40, rng.choice([16, 64]))
        cover = cover_of(rows, classes)
        assert Counter(itertools.chain(*cover)) == Counter(vertices(rows, classes))
        assert all(map(definitions.is_arborescence, cover))
        ours, theirs = ours + len(cover), theirs + len(definitions.greedy_cover(vertices(rows, classes)))
    assert ours <= 1.02 * theirs


def sources(umis, reads, leads):
    """How many strongly connected components of the graph of 8-base UMIs no edge enters."""
    number = np.full(4**8, -1)
    number[umis] = np.arange(len(umis))
    changes = [change << place for place in range(0, 16, 2) for change in (1, 2, 3)]
    tails, heads = np.repeat(np.arange(len(umis)), len(changes)), number[umis[:, None] ^ changes].ravel()
    tails, heads = (ends[(heads >= 0) & leads(reads[tails], reads[heads])] for ends in (tails, heads))
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (len(umis),) * 2)
    components, label = sparse.csgraph.connected_components(graph, connection="strong")
    return components - len(set(label[heads][label[tails] != label[heads]]))


@pytest.mark.parametrize(("size", "shift"), [(3_000, 0), (8_000, 48), (50_000, 0)])
@pytest.mark.parametrize(
    ("resolution", "leads"),
    [
        ("parsimony", lambda tail, head: head < 2 * tail),
        ("directional", lambda tail, head: tail >= 2 * head - 1),
    ],
)
def test_a_crowded_gene_has_a_molecule_for_each_source_of_its_graph(folder, size, shift, resolution, leads):
    rng = np.random.default_rng(size)
    umis, reads = np.sort(rng.choice(4**8, size, replace=False)), rng.geometric(0.3, size)
    rows = [(0, umi << shift, 0, copies) for umi, copies in zip(umis.tolist(), reads.tolist(), strict=True)]
    assert run_count(folder, [{0, 1}], [0, 0], rows, resolution=resolution).molecules == sources(
        umis, reads, leads
    )


def test_one_umi_may_have_very_many_classes(folder):
    classes = [{0, target} for target in range(2, 3000)] + [{1, target} for target in range(3000, 5000)]
    rows = [(0, umi, ec, 1) for umi in (0, 2**64 - 2, 2**64 - 1) for ec in range(len(classes))]
    run_count(folder, classes, [0, 1, *[2] * 5000], rows, resolution="parsimony")
    assert by_cell(folder) == {0: {(".mtx", 0): 2, (".mtx", 1): 2}}


def umis_of_genes(seed):
    """{(cell, gene): {UMI: reads}}, to be scanned, mapped and hashed, and its rows with a class a gene."""
    rng = random.Random(seed)
    groups = {
        (cell, gene): {
            rng.randrange(space) << 14 * (gene == 3): rng.choice([1, 1, 1, 2, 3, 5, 20]) for _ in range(size)
        }
        for cell in range(2)
        for gene, (size, space) in enumerate([(3, 4), (30, 256), (120, 1024), (120, 1024)])
    }
    return groups, [(cell, umi, gene, n) for (cell, gene), umis in groups.items() for umi, n in umis.items()]


@settings(max_examples=15)
@given(seed=seeds)
def test_directional_follows_the_rule_of_umi_tools(tmp_path_factory, seed):
    folder, (groups, rows) = tmp_path_factory.mktemp("directional"), umis_of_genes(seed)
    run_count(folder, [{0}, {1}, {2}, {3}], range(4), rows, resolution="directional")
    found = {(cell, gene): n for cell, counts in by_cell(folder).items() for (_, gene), n in counts.items()}
    assert found == {key: definitions.directional(umis) for key, umis in groups.items()}


@pytest.mark.skipif(not shutil.which("umi_tools"), reason="umi_tools is not on PATH")
def test_directional_gives_the_counts_of_umi_tools(folder):
    _, rows = umis_of_genes(1)
    rows.sort(key=lambda row: (row[0], row[2]))
    lines = (f"read_{decode_barcode(umi, 12)}\t{cell}:{gene}\n" * reads for cell, umi, gene, reads in rows)
    Path("reads.tsv").write_text("".join(lines))
    command = ["umi_tools", "count_tab", "--method=directional", "-I", "reads.tsv", "-S", "counts.tsv"]
    subprocess.run(command, check=True, capture_output=True)
    theirs = dict(line.split("\t") for line in Path("counts.tsv").read_text().splitlines()[1:])
    run_count(folder, [{0}, {1}, {2}, {3}], range(4), rows, resolution="directional")
    cells = by_cell(folder)
    assert {f"{cell}:{gene}": f"{n:.0f}" for cell in cells for (_, gene), n in cells[cell].items()} == theirs


@pytest.mark.parametrize("resolution", ["directional", "parsimony", "parsimony-em"])
def test_a_misread_umi_can_tell_that_its_molecule_is_nascent(folder, resolution):
    rows = [(0, 0b0000, 0, 5), (0, 0b0001, 1, 1), (0, 0b1111, 0, 1), (0, 0b111100, 2, 1)]
    run_count(folder, [{0, 1}, {1}, {0}], [0, 0], rows, {1}, resolution=resolution)
    assert by_cell(folder) == {0: {(layer, 0): 1 for layer in LAYERS}}


def test_parsimony_parts_isoforms_that_share_a_umi_and_no_target_without_a_gene_joins_them(folder):
    rows = [(0, 0, 0, 1), (0, 0, 1, 1)]
    assert run_count(folder, [{0, 2}, {1, 2}], [0, 0], rows, resolution="parsimony").molecules == 2
    assert run_count(folder, [{0, 2}, {1, 2}], [0, 0], rows, resolution="directional").molecules == 1


def far_apart(number):
    """UMIs that differ in at least two bases."""
    return number << 12 | number


@settings(max_examples=25)
@given(seed=seeds, resolution=st.sampled_from(["gene-em", "parsimony-em"]))
def test_em_reaches_the_abundances_of_plain_python(tmp_path_factory, seed, resolution):
    folder, rng = tmp_path_factory.mktemp("em"), random.Random(seed)
    classes = random_classes(rng, targets=9, most=rng.choice([2, 4]))
    cells = [rng.choices(range(len(classes)), k=rng.choice([1, 4, 30, 300])) for _ in range(4)]
    rows = [(cell, far_apart(n), ec, 2) for cell, ecs in enumerate(cells) for n, ec in enumerate(ecs)]
    assert run_count(folder, classes, range(9), rows, resolution=resolution).molecules == len(rows)
    for cell, found in by_cell(folder).items():
        expected = definitions.em(Counter(classes[ec] for ec in cells[cell]))
        assert {gene: found.get((".mtx", gene), 0) for gene in expected} == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("resolution", ["gene-em", "parsimony-em"])
def test_em_pools_the_evidence_of_the_three_matrices_and_leaves_no_dust(folder, resolution):
    # Genes 0, 1 and 2 each have a mature target and then a nascent one.
    classes = [{0}, {3}, {0, 1, 2, 3, 4, 5}, {1, 3}, {4, 1}]
    ecs = [0, 0, 0, 1, 2, 2, 2, 2, 3]
    rows = [(0, far_apart(n), ec, 1) for n, ec in enumerate(ecs)] + [(1, 0, 4, 1)]
    run_count(folder, classes, [0, 0, 1, 1, 2, 2], rows, {1, 3, 5}, resolution=resolution)
    mature, nascent, ambiguous = LAYERS
    shared = {(nascent, 0): 0.75, (nascent, 1): 1.25, (ambiguous, 0): 3, (ambiguous, 1): 1}
    assert by_cell(folder)[0] == pytest.approx({(mature, 0): 3, **shared}, abs=1e-4)
    assert by_cell(folder)[1] == {(ambiguous, 2): 1}  # an exon wins over an intron


def test_gene_em_shares_reads_where_umis_are_ignored(folder):
    rows = [(0, 0, 0, 30), (0, 0, 1, 10), (0, 0, 2, 8)]
    run_count(folder, [{0}, {1}, {0, 1}], [0, 1], rows, resolution="gene-em", multiplicities=True)
    assert by_cell(folder)[0] == pytest.approx({(".mtx", 0): 36, (".mtx", 1): 12})


@settings(max_examples=20)
@given(seed=seeds, resolution=st.sampled_from(RESOLUTIONS), nascent=st.sampled_from([None, NASCENT]))
def test_tiers_follow_from_the_genes_that_reads_share(tmp_path_factory, seed, resolution, nascent):
    folder, rng = tmp_path_factory.mktemp("tiers"), random.Random(seed)
    classes = random_classes(rng, most=2)
    cells = [random_cell(rng, cell, classes, rng.randint(1, 6), 8) for cell in range(8)]
    run_count(
        folder, classes, GENE_OF, list(itertools.chain(*cells)), nascent, resolution=resolution, tiers=True
    )
    found = by_cell(folder, [".tiers.mtx"])
    for cell, rows in enumerate(cells):
        expected = definitions.tiers([{GENE_OF[target] for target in classes[row[2]]} for row in rows])
        assert {gene: tier for (_, gene), tier in found[cell].items()} == expected


@pytest.mark.parametrize("resolution", RESOLUTIONS)
def test_bootstraps_of_unique_molecules_are_binomial_in_each_matrix_and_in_their_sum(folder, resolution):
    ecs = [0] * 30 + [1] * 20 + [2] * 50
    rows = [(0, far_apart(n), ec, 3) for n, ec in enumerate(ecs)] + [(1, 0, 0, 9)]
    run_count(folder, [{0}, {1}, {2}], [0, 0, 1], rows, {1}, resolution=resolution, bootstraps=2000)
    found = by_cell(folder, matrix_suffixes(split=True, bootstraps=2)[3:])
    for (layer, gene), n in {
        ("", 0): 30,
        (".2", 0): 20,
        ("", 1): 50,
        (".total", 0): 50,
        (".total", 1): 50,
    }.items():
        assert found[0].pop((f"{layer}.mean.mtx", gene)) == pytest.approx(n, abs=0.4)
        assert found[0].pop((f"{layer}.variance.mtx", gene)) == pytest.approx(n * (1 - n / 100), rel=0.12)
    assert found == {0: {}, 1: {(".mean.mtx", 0): 1, (".total.mean.mtx", 0): 1}}


def test_each_bootstrap_runs_its_own_em(folder):
    ecs = [0] * 15 + [1] * 5 + [2] * 80
    rows = [(0, far_apart(n), ec, 1) for n, ec in enumerate(ecs)]
    run_count(folder, [{0}, {1}, {0, 1}], [0, 1], rows, resolution="parsimony-em", bootstraps=2000)
    first, second, _ = np.random.default_rng(0).multinomial(100, [0.15, 0.05, 0.8], 50_000).T
    expected, found = 100 * first / (first + second), by_cell(folder, [".mean.mtx", ".variance.mtx"])[0]
    assert found[".mean.mtx", 0] == pytest.approx(expected.mean(), rel=0.01)
    assert found[".variance.mtx", 0] == pytest.approx(expected.var(), rel=0.12)


@pytest.mark.parametrize("resolution", RESOLUTIONS)
def test_a_cell_depends_on_the_seed_but_not_on_threads_batches_or_other_cells(
    folder, monkeypatch, resolution
):
    rng = random.Random(5)
    classes = random_classes(rng)
    sizes = [300, 1, 20, 150, 2, 400]
    rows = [row for cell, size in enumerate(sizes) for row in random_cell(rng, cell, classes, size, 256)]
    suffixes = matrix_suffixes(split=True, tiers=True, bootstraps=4)

    def result(rows, **options):
        extras = {"resolution": resolution, "tiers": True, "bootstraps": 4}
        run_count(folder, classes, GENE_OF, rows, NASCENT, **extras, **options)
        return by_cell(folder, suffixes)

    first = result(rows)
    assert result(rows, seed=42) == first != result(rows, seed=1)
    assert result([row for row in rows if row[0] == 3]) == {3: first[3]}
    monkeypatch.setattr(hit_reader, "_BATCH_RECORDS", 17)
    assert result(rows, threads=3) == first


@pytest.mark.parametrize("resolution", RESOLUTIONS)
@pytest.mark.parametrize("rows", [[], [(0, 0, 0, 2)], [(0, 0, 1, 2)]], ids=["none", "no gene", "two genes"])
def test_nothing_to_count_gives_whole_matrices(splitpy, folder, resolution, rows):
    write_run(folder, [{2}, {0, 1}], [0, 1, 2], rows)
    Path("t2g.txt").write_text("t0\tg0\nt1\tg1\n")
    flags = ["--genecounts", "--resolution", resolution, "--tiers", "--bootstraps", 2]
    assert splitpy("bus", "count", "-o", "out", *TABLES, *flags, "in.bus").code == 0
    is_shared = rows == [(0, 0, 1, 2)]
    assert list(entries("out", [".tiers.mtx"]).values()) == [3, 3] * is_shared
    halves = [0.5] * 4 * (is_shared and resolution.endswith("-em"))
    assert list(entries("out", [".mtx", ".mean.mtx", ".variance.mtx"]).values()) == halves


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--resolution parsimony", "--resolution parsimony is for a matrix of genes"),
        ("--tiers", "--tiers is for a matrix of genes"),
        ("--bootstraps 5", "--bootstraps is for a matrix of genes"),
        ("--genecounts --resolution directional --cm", "compares UMIs"),
        ("--genecounts --resolution parsimony-em --cm", "compares UMIs"),
        ("--genecounts --resolution directional -m", "cannot go with multimapping"),
        ("--genecounts --resolution gene-em -m", "choose one"),
        ("--genecounts --bootstraps 5 --cm", "resamples molecules"),
        ("--genecounts --bootstraps 1", "needs at least 2"),
        ("--genecounts --seed 3", "--seed is for the draws of --bootstraps"),
    ],
)
def test_combinations_that_make_no_sense_are_refused(splitpy, folder, flags, message):
    write_run(folder, [{0}], [0], [(0, 0, 0, 1)])
    result = splitpy("bus", "count", "-o", "new/out", *TABLES, *flags.split(), "in.bus")
    assert (result.code, Path("new").exists()) == (2, False)
    assert message in result.stderr
