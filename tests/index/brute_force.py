"""The index and pseudoalignment by their definitions, on strings and sets, and tangled inputs to try."""

from pathlib import Path

from hypothesis import strategies as st

from splitpy.core.dna import reverse_complement


def kmers(sequence, k):
    """(position, k-mer) wherever k letters are all bases."""
    sequence = sequence.upper()
    windows = ((at, sequence[at : at + k]) for at in range(len(sequence) - k + 1))
    return [(at, kmer) for at, kmer in windows if set(kmer) <= set("ACGT")]


def canonical(kmer):
    return min(kmer, reverse_complement(kmer))


def clipped(target):
    return target.rstrip("A") if target.endswith("A" * 10) else target


def colours(sequences, k, owners=None):
    """For each k-mer on either strand: {target: the strands, of "+" and "-", on which it holds the k-mer}."""
    table = {}
    for owner, sequence in zip(owners or range(len(sequences)), sequences, strict=True):
        for _, kmer in kmers(sequence, k):
            table.setdefault(kmer, {}).setdefault(owner, set()).add("+")
            table.setdefault(reverse_complement(kmer), {}).setdefault(owner, set()).add("-")
    return table


def d_list(table, named, unnamed, k, overhang):
    listed = {canonical(kmer) for entry in unnamed for _, kmer in kmers(entry, k)}
    for stretch in (stretch for entry in named for stretch in entry.upper().split("N")):
        row = [kmer for _, kmer in kmers(stretch, k)]
        for at, kmer in enumerate(row):
            if kmer not in table and any(
                near in table for near in row[max(0, at - overhang) : at + overhang + 1]
            ):
                listed.add(canonical(kmer))
    return listed


def pseudoalign(table, listed, mates, k, strand, *, most_targets=None, d_list_mark=None):
    """The sorted targets of a read or a pair, or the name of its outcome in run_info.json."""
    rows = [[kmer for _, kmer in kmers(mate, k)] for mate in mates]
    found = [[kmer for kmer in row if 0 < len(table.get(kmer, ())) <= (most_targets or 1e9)] for row in rows]
    informative = any(len(set(kmer)) > 1 for row in found for kmer in row)
    is_listed = any(canonical(kmer) in listed for row in rows for kmer in row)
    if is_listed and not (informative and d_list_mark):
        return "d_listed"
    if not informative:
        return "no_kmer" if any(len(mate) >= k for mate in mates) else "too_short"
    targets = set.intersection(*(set(table[kmer]) for row in found for kmer in row))
    if not targets:
        return "conflict"
    for row, sign in zip(found, {"forward": "+-", "reverse": "-+", "unstranded": ""}[strand], strict=False):
        targets = {target for target in targets if not row or sign in table[row[0]][target]}
    return sorted(targets) + [d_list_mark] * is_listed if targets else "wrong_strand"


def random_bases(rng, length):
    return "".join(rng.choices("ACGT", k=length))


def mutated(rng, sequence, rate, letters="ACGT"):
    return "".join(rng.choice(letters) if rng.random() < rate else base for base in sequence)


def tangled(rng, count):
    """Sequences that share exons on both strands, with diverged repeats, hairpins and microsatellites."""
    exons = [random_bases(rng, rng.randint(10, 120)) for _ in range(rng.randint(1, 10))]
    repeat = random_bases(rng, 70)

    def piece():
        exon = rng.choice(exons)
        return rng.choice(
            [
                exon,
                exon,
                reverse_complement(exon),
                exon[:25] + reverse_complement(exon[:25]),
                mutated(rng, repeat, 0.08),
                reverse_complement(mutated(rng, repeat, 0.08)),
                random_bases(rng, rng.randint(1, 4)) * rng.randint(5, 45),
                random_bases(rng, rng.randint(0, 400)),
            ]
        )

    made = ["".join(piece() for _ in range(rng.randint(0, 5))) for _ in range(count - 1)]
    return [*made, random_bases(rng, 40) + "C"]


def excerpt(rng, sequences, longest=160):
    """A read of either strand, with a few errors, that may join two sequences."""
    pieces = []
    for sequence in rng.choices(sequences, k=rng.choice([1, 1, 1, 2])):
        start = rng.randint(0, max(0, len(sequence) - 20))
        pieces.append(sequence[start : start + rng.randint(1, longest)])
    read = mutated(rng, "".join(pieces), rng.choice([0, 0, 0.01, 0.05]), "ACGTN")
    return rng.choice([read, reverse_complement(read)])


@st.composite
def shapes(draw):
    """k, and a minimizer length or None."""
    k = draw(st.sampled_from([31, 31, 31, *range(3, 31, 2)]))
    return k, draw(st.none() | st.integers(3, k - 2)) if k > 3 else None


def write_fasta(path, sequences, names=None):
    names = names or [f"t{number}" for number in range(len(sequences))]
    Path(path).write_text(
        "".join(f">{name}\n{bases}\n" for name, bases in zip(names, sequences, strict=True))
    )
    return path


def write_fastq(path, reads):
    Path(path).write_text("".join(f"@r{n}\n{read}\n+\n{'I' * len(read)}\n" for n, read in enumerate(reads)))
    return path
