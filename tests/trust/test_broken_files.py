import bz2
import gzip
import lzma
import random
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitpy.core.errors import DataError
from splitpy.formats import bgzf
from splitpy.formats.mates import first_stranger
from splitpy.formats.reads import ReadSource
from splitpy.formats.streams import InputStream
from tests import fastq
from tests.trust.results import error_of, files_in
from tests.trust.test_ordinary_files import bgzf_with_another_subfield, zstd

HALF = fastq.text_of(*(fastq.random_bases(random.Random(seed), 30) for seed in range(3))).encode()
MEMBERS = {
    "gzip": gzip.compress(HALF),
    "BGZF": bgzf.deflate(HALF),
    "BGZF with another subfield": bgzf_with_another_subfield(HALF),
    "bzip2": bz2.compress(HALF),
    "xz": lzma.compress(HALF),
    "zstd": zstd.compress(HALF, options={zstd.CompressionParameter.checksum_flag: 1}),
}


def passes_as(content, threads):
    """The text that a file is taken to hold, or None if it is refused."""
    Path("reads.gz").write_bytes(content)
    try:
        with InputStream("reads.gz", text=True, threads=threads) as stream:
            text = stream.read()
    except DataError:
        return None
    return text if text.startswith(b"@") else None  # no parser takes the rest


@pytest.mark.parametrize("kind", MEMBERS)
def test_compression_that_is_cut_or_damaged_at_any_offset_never_passes(folder, kind):
    member, is_bgzf = MEMBERS[kind], "BGZF" in kind
    whole = member * 2 + bgzf.END_OF_FILE * is_bgzf
    for threads in (1, 2)[: 1 + is_bgzf]:
        assert passes_as(whole, threads) == HALF * 2
        # Between two members a cut leaves a whole file, which only BGZF can tell.
        passing = [at for at in range(len(whole)) if passes_as(whole[:at], threads)]
        assert passing == ([] if is_bgzf else [len(member)])
        for at in range(len(whole)):
            damaged = whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :]
            assert passes_as(damaged, threads) in (None, HALF * 2), at


def test_a_record_that_is_cut_at_any_offset_never_passes(splitpy, folder):
    record = fastq.text_of("ACGTACGT").encode()
    for at in range(1, len(record) - 1):
        result = splitpy("split", "-o", "out.fq", "-", stdin=HALF + record[:at])
        assert "standard input:13: read 4: the file ends inside this record" in error_of(result.stderr)
        assert files_in() == {}


def test_a_compressed_file_of_no_bytes_is_a_failed_download(splitpy, folder):
    Path("reads.fastq.gz").touch()
    assert "has no bytes at all" in error_of(splitpy("split", "-p", "reads.fastq.gz").stderr)


def write_named(path, *names):
    return fastq.write(path, *((name, "ACGT" * 10, "I" * 40) for name in names))


@pytest.mark.parametrize(
    "forms",
    [
        ("r{}", "r{}"),
        ("r{}/1", "r{}/2"),
        ("SRR9.{}.1 x length=4", "SRR9.{}.2 y"),
        ("A:1:{} 1:N:0:ACGT", "A:1:{}\t2:N:0:ACGT"),
        ("r{}/1::[tag]", "r{}/3::[tag]"),
    ],
)
def test_mates_may_be_numbered_or_commented(call, forms):
    for path, form in zip("ab", forms, strict=True):
        write_named(path, *map(form.format, range(12)))
    assert call("split -N 2 -p a b").code == 0


@pytest.mark.parametrize(
    "line",
    [
        "split -N 2 -o 1.fq,2.fq",
        "explain -N 2",
        "map -i IN/x.idx -x 10xv2 -o out",
        "count -i IN/x.idx -g IN/t2g.txt -x 10xv2 -w NONE -o out",
        "bus extract -N 2 -o out none.bus -f",
    ],
)
def test_mates_of_different_names_are_refused_unless_a_flag_says_not_to_look(call, inputs, line):
    write_named("a", "SRR9.1", "SRR9.2", "SRR9.3", "SRR9.4")
    write_named("b", "SRR9.1", "SRR9.2", "SRR9.30", "SRR9.4")
    Path("none.bus").write_bytes((inputs / "sorted.bus").read_bytes()[:48])
    line, before = f"{line} a{',' if 'extract' in line else ' '}b", files_in()
    assert 'a: read 3 is named "SRR9.3", but "SRR9.30" in b' in error_of(call(line).stderr)
    assert files_in() == before
    assert call(f"{line} --no-name-check").code == 0


def test_files_that_are_one_read_apart_are_not_numbered_mates(call):
    write_named("a", "SRR9.1", "SRR9.2")
    write_named("b", "SRR9.2", "SRR9.3")
    assert "read 2 is named" in error_of(call("split -N 2 -p a b").stderr)


def mate_digits(one, other):
    """() for equal names, the two digits that number mates, or None."""
    one, other = (name.split(" ")[0] for name in (one, other))
    if len(one) != len(other):
        return None
    places = [at for at in range(len(one)) if one[at] != other[at]]
    for at in places:
        is_numbered = all(re.match(r"[/._]\d(?!\d)", name[at - 1 :]) for name in (one, other))
        return (one[at], other[at]) if at and is_numbered and len(places) == 1 else None
    return ()


@settings(max_examples=300)
@given(st.text("a12/. ", min_size=1, max_size=22), st.integers(0, 22), st.text("a12/. ", max_size=2))
def test_the_kernel_compares_names_as_the_rule_says(tmp_path_factory, name, at, change):
    other = name[:at] + change + name[at + 1 :]
    path = write_named(tmp_path_factory.getbasetemp() / "names.fq", name, other)
    with ReadSource([[path]], 2) as source:
        found = [first_stranger(batch.reads) for batch in source]
    assert found == [(0, 1) if mate_digits(name, other) is None else (-1, -1)]
