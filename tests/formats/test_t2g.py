import pytest

from splitpy.core.errors import DataError
from splitpy.formats.t2g import NO_GENE, check_gene_map, read_gene_names

TARGETS = ["t0.1", "t1.1", "t2.4", "t3.1"]


def table(folder, text):
    (folder / "t2g.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return "t2g.txt"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t0\tg\nt1\tg\n", 'It has "t0" for "t0.1": the names differ in their version suffixes'),
        ("t0.1\tg\nt1.1\tg\nt2.3\tg\nt3.1\tg\n", 'It has "t2.3" for "t2.4"'),
        ('"t0","g"\n', 'It has "t0" for "t0.1"'),
        ("t0.1|g|\tg\n", 'the names differ in what follows a "|"'),
        ("g\tt0.1\n", "transcripts must come first"),
        ("a\tg\nb\tg\n", 'such as "t0.1", "t1.1", "t2.4". It has names like "a", "b"'),
        ("t0.1\tg\n", "gives no gene to 3 of 4 transcripts"),
        ("", "It is empty"),
    ],
)
def test_a_table_that_does_not_fit_the_index_is_explained(folder, text, message):
    with pytest.raises(DataError) as refusal:
        check_gene_map(table(folder, text), TARGETS)
    assert message in str(refusal.value)


def test_a_few_targets_may_lack_a_gene(folder, capsys):
    genes, gene_of = check_gene_map(table(folder, "t3.1\tb\nt0.1\ta\nt1.1\ta\nother\tc\n"), TARGETS)
    assert (genes, gene_of.tolist()) == (["b", "a"], [1, 1, NO_GENE, 0])
    assert 'gives no gene to 1 of 4 transcripts, such as "t2.4"' in capsys.readouterr().err


ROWS = [
    ["t0", "g0", "Actb", "x"],
    ["t1", "g1", "", "x"],
    ["t2", "g2", "Y_RNA"],
    ["t3", "g3", "Y_RNA"],
    ["t4", "g4"],
    ["t5", "g0", "Actb"],
    ["t6", "unused", "Actb"],
]


@pytest.mark.parametrize(
    "saved",
    [
        "".join("\t".join(row) + "\n" for row in ROWS).encode(),
        "".join(" \t ".join(row) + "\r\n" for row in ROWS).encode("utf-16"),
        "".join(",".join(f'"{cell}"' for cell in row) + "\r\n" for row in ROWS).encode("utf-8-sig"),
        "".join(";".join(row) + "\n" for row in ROWS).encode(),
        "".join(" ".join(row[:3]) + "\n" for row in ROWS).encode(),
    ],
)
def test_a_gene_keeps_its_id_where_its_name_is_blank_or_shared(folder, saved):
    path, genes = table(folder, saved), ["g4", "g0", "g1", "g2", "g3"]
    assert read_gene_names(path, genes) == ["g4", "Actb", "g1", "g2", "g3"]
    assert read_gene_names(path, genes, unique=False) == ["g4", "Actb", "g1", "Y_RNA", "Y_RNA"]
