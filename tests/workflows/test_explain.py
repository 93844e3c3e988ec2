import os

from tests import fastq

FLAGS = "-b ACCGT -i t -g g -d 1 -j g:1 -5 1 -w 6 -x {t}<umi[2]> --assign -m map -o out.fq in.fq"


def test_reads_are_shown_with_their_tags_and_reasons_and_nothing_is_written(splitpy, folder):
    fastq.write("in.fq", "GGACCTTCA", ("[bold]\x1b[2J", "TTTTTTTT", "IIIIIIII"), "GACCGT", "TTTTTTTT")
    assert splitpy("explain", "--show", 2, *FLAGS.split()).stdout.decode().splitlines() == [
        "r0  kept",
        "  file 0  GGACCTTCA",
        "            ^~~~~",
        "          t at 1-6 (1 error)",
        "  <umi>   CA",
        "",
        "[bold]?[2J  dropped: group g not found",
        "  file 0  TTTTTTTT",
        "",
        "Of the first 4 reads:",
        "           1   25.0%  kept",
        "           2   50.0%  dropped: group g not found",
        "           1   25.0%  dropped: too short",
    ]
    assert os.listdir() == ["in.fq"]


def test_tags_are_coloured_on_request(splitpy, folder):
    fastq.write("in.fq", "GGACCTTCA")
    assert b"GG\x1b[1;31mACCTT\x1b[0mCA" in splitpy("explain", "--color", *FLAGS.split()).stdout
