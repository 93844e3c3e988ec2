import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core.errors import UsageError
from splitpy.formats.reads import ReadSource
from splitpy.tags.adapters import AdapterTrimmer, EndTrim
from tests.fastq import Record, random_bases, write

R1, R2 = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCA", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT"
PUBLISHED = [EndTrim([R1], 20, 31), EndTrim([R2], 20, 31)]


def trimmed(paths, trimmer):
    """Each read's lengths, and whether it stays."""
    results = []
    with ReadSource([paths], len(paths)) as source:
        for batch in source:
            stays = trimmer(batch.reads)
            results += zip(batch.reads.records["length"].tolist(), stays.tolist(), strict=True)
    return results


def lengths(folder, reads, *rule, **options):
    path = write(folder / "reads.fq", *reads)
    return [length for (length,), _ in trimmed([path], AdapterTrimmer([EndTrim(*rule)], **options))]


def with_errors(rng, bases, rate):
    changes = [lambda b: rng.choice("ACGTN"), lambda b: "", lambda b: b + rng.choice("ACGT")]
    return "".join(rng.choice(changes)(base) if rng.random() < rate else base for base in bases)


def simulate(rng, adapter, count, length=100):
    """Inserts of every length, then a damaged adapter, and then more adapter, other bases or darkness."""
    for number in range(count):
        after = rng.choice(["G" * length, random_bases(rng, length), adapter + random_bases(rng, length)])
        damaged = with_errors(rng, adapter, rng.choice([0, 0.03, 0.1]))
        bases = (random_bases(rng, rng.randrange(length + 20)) + damaged + after)[:length]
        good = rng.choice([len(bases), rng.randrange(len(bases) + 1)])
        yield Record(f"r{number}", bases, "F" * good + "".join(rng.choices("#,5:F", k=len(bases) - good)))


def by_definition(read, adapter, error_rate, min_overlap):
    """The whole table, with no seeds. A cell is (errors, score, start)."""
    column = [(row, -2 * row, 0) for row in range(len(adapter) + 1)]
    matches = []
    for place, base in enumerate(read, 1):
        before, column = column, [(0, 0, place)]
        for row, wanted in enumerate(adapter):
            diagonal = (before[row], 0, 1) if base == wanted else (before[row], 1, -1)
            moves = [diagonal, (column[row], 1, -2), (before[row + 1], 1, -2)]
            cells = [(cell[0] + error, cell[1] + gain, cell[2]) for cell, error, gain in moves]
            column.append(min(cells, key=lambda cell: cell[0]))
        matches.append((len(adapter), *column[-1]))
    matches += [(row, *column[row]) for row in range(len(adapter), min(min_overlap, len(adapter)) - 1, -1)]
    best = None
    for overlap, errors, score, start in matches:
        if errors <= overlap * error_rate and (
            not best or (score > best[0] and start <= best[1] + len(adapter) // 2)
        ):
            best = score, start
    return best[1] if best else len(read)


@given(
    seed=st.integers(0, 1 << 30),
    size=st.sampled_from([1, 5, 13, 20, 33, 58, 70]),
    letters=st.sampled_from(["ACGT", "ACGT", "AC", "A"]),
    error_rate=st.sampled_from([0, 0.1, 0.1, 0.2, 0.34]),
    min_overlap=st.sampled_from([1, 3, 12, 60]),
)
def test_seeds_lose_no_match(tmp_path_factory, seed, size, letters, error_rate, min_overlap):
    rng = random.Random(seed)
    adapter = "".join(rng.choices(letters, k=size))
    reads = [read.bases for length in (7, 60, 130) for read in simulate(rng, adapter, 4, length)]
    found = lengths(
        tmp_path_factory.getbasetemp(), reads, [adapter], error_rate=error_rate, min_overlap=min_overlap
    )
    assert found == [by_definition(read, adapter, error_rate, min_overlap) for read in reads]


def test_three_bases_at_the_end_are_an_adapter_and_errors_need_ten(folder):
    insert = "C" * 20
    tails = ["AG", "AGA", "AGATCGGTA", "AGATCGGTAG", R1.lower(), ""]
    assert lengths(folder, [insert + tail for tail in tails], [R1]) == [22, 20, 29, 20, 20, 20]
    assert lengths(folder, ["", R1], [R1]) == [0, 0]


def test_the_adapter_with_the_best_score_is_cut(folder):
    assert lengths(folder, ["CC" + R1[:20] + "CC" + R2], [R1[:20], R2]) == [24]


def test_confident_gs_and_poor_bases_are_cut(folder):
    reads = [
        Record("a", "ACGTAGGGG", "F" * 9),
        Record("b", "ACGTACGTA", "FFFFFF#5#"),
        Record("c", "GG", "FF"),
    ]
    assert lengths(folder, reads, [], 20) == [5, 6, 0]
    (folder / "reads.fa").write_text(">a\nACGTAGGGG\n")
    assert trimmed(["reads.fa"], AdapterTrimmer([EndTrim(poly_g=20)])) == [([5], True)]


def test_a_pair_goes_if_either_mate_is_short_and_all_is_tallied(folder):
    write("1.fq", "C" * 31 + R1, "C" * 40)
    write("2.fq", "C" * 40 + "GG", "C" * 30 + R2)
    trimmer = AdapterTrimmer(PUBLISHED)
    assert trimmed(["1.fq", "2.fq"], trimmer) == [([31, 40], True), ([40, 30], False)]
    assert trimmer.tallies.tolist() == [(0, 0, 1, 33, 0), (1, 2, 1, 33, 1)]


def test_impossible_settings_are_refused():
    with pytest.raises(UsageError, match="must consist of A, C, G and T"):
        AdapterTrimmer([EndTrim(["ACGX"])])
    with pytest.raises(UsageError, match="error rate"):
        AdapterTrimmer(PUBLISHED, error_rate=2)


def agreement_with_cutadapt(paths):
    cutadapt = pytest.importorskip("cutadapt.cli")
    dnaio = pytest.importorskip("dnaio")
    options = f"--quiet -m 31 --nextseq-trim=20 -a {R1} -A {R2} -o 1.out.fq -p 2.out.fq"
    cutadapt.main([*options.split(), *map(str, paths)])
    with dnaio.open("1.out.fq", "2.out.fq") as pairs:
        theirs = {first.name: [len(first), len(second)] for first, second in pairs}
    with dnaio.open(paths[0]) as reads:
        expected = [theirs.get(read.name) for read in reads]
    ours = [sizes if stays else None for sizes, stays in trimmed(paths, AdapterTrimmer(PUBLISHED))]
    return sum(a == b for a, b in zip(ours, expected, strict=True)) / len(ours)


def test_real_reads_are_trimmed_as_by_cutadapt(shared, folder):
    assert agreement_with_cutadapt([shared / f"data/swift-seq/R{n}.fastq.gz" for n in (1, 2)]) >= 0.999


def test_simulated_reads_are_trimmed_as_by_cutadapt(folder):
    rng = random.Random(1)
    paths = [write(f"{n}.fq", *simulate(rng, adapter, 10_000)) for n, adapter in enumerate((R1, R2))]
    assert agreement_with_cutadapt(paths) >= 0.999
