import gzip
import textwrap

import pytest

from splitpy.assay.layout import Layout, Part, Strand
from splitpy.assay.presets import open_assay
from splitpy.core.dna import reverse_complement
from splitpy.core.errors import UsageError
from tests.fastq import parse, write

ROUND1, ROUND2 = ["AAAACCGC", "CAGTTGAC"], ["GGATCATA", "TCTCGAAG"]
LINKER, CDNA = "ACTGGTCAGT", "GATTACAGATTACAGGATCCTTGACCAGTACCATGAGT"


def region(name, kind, length, *inner, onlist=""):
    fixed = isinstance(length, str)
    least, most = (len(length),) * 2 if fixed else length if isinstance(length, tuple) else (length, length)
    nested = "\n" + textwrap.indent("".join(inner), "  ") if inner else " null\n"
    return (
        f"- !Region\n  region_id: {name}\n  region_type: {kind}\n  min_len: {least}\n  max_len: {most}\n"
        f"  sequence_type: {'fixed' if fixed else 'random'}\n  sequence: {length if fixed else 'X'}\n"
        f"  onlist: {'!Onlist {' + onlist + '}' if onlist else 'null'}\n  regions:{nested}"
    )


def read(name, primer, strand, length, modality="rna"):
    return (
        f"- !Read\n  read_id: {name}\n  modality: {modality}\n  primer_id: {primer}\n"
        f"  min_len: {length}\n  max_len: {length}\n  strand: {strand}\n"
    )


@pytest.fixture
def spec(folder):
    """Writes a file in a folder of its own, with the regions between two primers and an index after them."""
    (folder / "in").mkdir()

    def spec(reads, *regions, modality="rna"):
        first = region("p1", "truseq_read1", 8, region("s5", "s5", "ACGT"), region("me", "ME1", "ACGT"))
        index = region("i7", "index7", 8, onlist="filename: absent.txt")
        library = region(modality, modality, 1, first, *regions, region("p2", "truseq_read2", "ACGT"), index)
        (folder / "in/spec.yaml").write_text(
            f"!Assay\nseqspec_version: 0.3.0\nname: mine\nmodalities: [atac, {modality}]\n"
            f"sequence_spec:\n{''.join(reads) or '  []'}\nlibrary_spec:\n{region('atac', 'atac', 1)}{library}"
        )
        return "in/spec.yaml"

    return spec


def droplets(onlist, *more):
    return (
        region("bc", "barcode", 16, onlist=onlist),
        region("u", "umi", 12),
        *more,
        region("c", "cdna", (1, 90)),
    )


PAIR = [read("R1", "p1", "pos", 28), read("R2", "p2", "neg", 90)]


@pytest.mark.parametrize(
    "onlist",
    [
        "location: local, filename: list.txt",
        "filename: list.txt.gz, url: ./, urltype: local",
        "filename: other.txt, url: ./list.txt.gz, urltype: local",
        "location: remote, filename: 'https://example.invalid/a/list.txt.gz'",
    ],
)
def test_fixed_places_give_a_layout_without_index_reads_or_other_modalities(spec, folder, onlist):
    reads = [
        read("A", "x", "pos", 9, "atac"),
        read("R1", "p1", "pos", 150),
        read("I1", "p2", "pos", 8),
        PAIR[1],
    ]
    path = spec(reads, *droplets(onlist, region("t", "poly_T", (1, 30))))
    (folder / "in/list.txt.gz").write_bytes(gzip.compress(b"A" * 16 + b"\n"))
    assay = open_assay(path)
    assert assay.layout == Layout((Part(1),), (Part(0, 0, 16),), (Part(0, 16, 28),), Strand.FORWARD)
    assert (assay.name, assay.files, assay.onlist) == ("mine", 2, str(folder / "in/list.txt.gz"))


def test_a_10x_list_need_not_be_downloaded_and_the_strand_is_not_guessed(spec):
    assay = open_assay(spec(PAIR, *droplets("filename: 3M-february-2018.txt.gz, url: 'https://x.invalid/y'")))
    assert assay.onlist.endswith("10x_version3_whitelist.txt.gz")
    assert assay.layout.strand is Strand.UNSTRANDED


def test_reads_that_both_reach_the_cdna_are_mates(spec):
    layout = open_assay(spec([read("R1", "p1", "pos", 100), PAIR[1]], *droplets(""))).layout
    assert (layout.cdna, layout.paired) == ((Part(0, 28), Part(1)), True)


def split(splitpy, path, *reads):
    files = [write(f"{number}.fq", bases) for number, bases in enumerate(reads)]
    result = splitpy("split", "--assay", path, "-p", *files)
    assert result.code == 0, result.stderr
    return [record.bases for record in parse(result.stdout)]


@pytest.mark.parametrize("as_listed", [reverse_complement, str])
def test_rounds_on_the_bottom_strand_are_corrected_to_lists_of_either_strand(
    spec, folder, splitpy, as_listed
):
    for name, tags in ("1.txt", ROUND1), ("2.txt", ROUND2):
        (folder / "in" / name).write_text("\n".join(map(as_listed, tags)))
    rounds = [
        region("round1", "barcode", 8, onlist="filename: 1.txt"),
        region("l", "linker", LINKER),
        region("round2", "barcode", 8, onlist="filename: 2.txt"),
    ]
    regions = (
        region("c", "cdna", (1, 99)),
        region("a", "linker", "A" * 15),
        region("all", "named", 1, *rounds),
    )
    path = spec([read("R1", "p1", "pos", 50), read("R2", "p2", "neg", 30)], *regions, region("u", "umi", 4))
    second = "TTGG" + "A" + ROUND2[1][1:] + reverse_complement(LINKER) + ROUND1[0]
    assert split(splitpy, path, CDNA, second) == [ROUND2[1] + ROUND1[0] + "TTGG", CDNA]
    assay = open_assay(path)
    assert (assay.sample_round.name, assay.layout.strand) == ("round1", Strand.FORWARD)


@pytest.mark.parametrize("stagger", ["", "GCA"])
def test_a_linker_places_what_follows_a_varying_length(spec, splitpy, stagger):
    regions = region("v", "linker", (0, 3)), region("l", "linker", LINKER), *droplets("")
    path = spec([read("R1", "p1", "pos", 41), PAIR[1]], *regions)
    labels = "".join(ROUND1) + "ACGTTGCAACGT"
    assert split(splitpy, path, stagger + LINKER + labels, CDNA) == [labels, CDNA]


def test_a_read_too_short_for_its_barcode_is_lengthened_with_a_warning(spec, capsys):
    regions = region("u", "umi", 8), region("bc", "barcode", 8), region("c", "cdna", (1, 90))
    assert open_assay(spec([read("R1", "p1", "pos", 8), PAIR[1]], *regions)).layout.barcode == (
        Part(0, 8, 16),
    )
    assert '"R1" needs 16 bases to reach "bc"' in capsys.readouterr().err


def test_early_files_have_their_reads_among_the_regions(spec):
    second = region("R2", "fastq", 1, region("bc", "barcode", 8), region("u", "umi", 4))
    layout = open_assay(spec([], region("R1", "fastq", 1, region("c", "cDNA", (1, 90))), second)).layout
    assert layout == Layout((Part(0),), (Part(1, 4, 12),), (Part(1, 0, 4),))


@pytest.mark.parametrize(
    ("reads", "onlist", "message"),
    [
        (PAIR, "filename: l.txt, url: 'https://x.invalid/l.txt'", "save https://x.invalid/l.txt as in/l.txt"),
        (PAIR, "filename: l.txt", "is missing: put it at in/l.txt"),
        (PAIR, "filename: !!python/name:os.system ''", "is not allowed"),
        ([read("R1", "p11", "pos", 28)], "", '"p11" is no region of the rna library (did you mean "p1"?)'),
        ([read("R1", "p1", "up", 28)], "", "must be pos or neg"),
        (PAIR[:1], "", 'reaches a region of the type "cdna"'),
        (PAIR[1:], "", 'no read reaches the barcode "bc"'),
        ([], "", 'no read with "modality: rna"'),
    ],
)
def test_faults_have_their_place(spec, reads, onlist, message):
    with pytest.raises(UsageError, match=r"^in/spec\.yaml:\d+:\d+: ") as caught:
        open_assay(spec(reads, *droplets(onlist)))
    assert message in str(caught.value)


def test_other_modalities_are_refused(spec):
    with pytest.raises(UsageError, match="only the rna modality can be counted, and this file has atac, tag"):
        open_assay(spec(PAIR, *droplets(""), modality="tag"))
