from pathlib import Path

import pytest


def report(splitpy, config):
    Path("c").write_text(config)
    result = splitpy("check", "c")
    assert result.code == 0, result.stderr
    return result.stdout.decode()


def test_the_layout_is_drawn_to_scale_and_tables_are_sized(splitpy, folder):
    lines = report(
        splitpy,
        "@extract 1:0<umi[4]>\ngroups tags locations distances\ng AAAAAA 1:10:20 1\ng CCCCCC 1:10:20 1",
    ).splitlines()
    origin = next(line for line in lines if line.startswith("file 1")).index("0")
    bars = {line.split()[0]: line[origin : origin + 60].rstrip() for line in lines if "#" in line}
    assert bars == {"<umi>": "####", "g": " " * 10 + "######...."}
    assert ["g", "1", "1:0:1", "expanded", "2", str(2 * (1 + 6 * 3))] in [line.split()[:6] for line in lines]
    assert "Tags that collide within their tolerance: none" in lines
    assert "Rules that can never match: none" in lines


def test_tags_collide_only_where_their_locations_meet(splitpy, folder):
    text = report(
        splitpy, "ids tags distances locations\na AAAAAA 1 0:0:6\nb AAAACC 1 0:0:6\nc AAAAAA 1 0:9:15\n"
    )
    assert 'tolerance: 1\n  c:2:3: "a" and "b" differ by 2' in text


@pytest.mark.parametrize(
    ("config", "finding"),
    [
        (
            "ids tags locations previous\na AAAA 0 -\nb CCCC 1 {a}",
            'c:3:3: "b" can never match, because {a} cannot',
        ),
        ("ids tags locations next\na AAAA 0:0:4 {b}0-2\nb CCCC 0:20 -", '"a" can never be followed by {b}'),
        ("ids tags next\na AAAA* {a}", "is a terminator"),
        ("ids tags locations\na *AAAA 0:10\nb CCCC 0:0:8", "no initiator can come before it"),
        ("tags locations\nAAAA 0:-3", "longer than the last 3 bases"),
        ("tags locations partial5\nAAAA 0:2 3", "can never match in part"),
        ("tags locations minFinds\nAAAA 0:0:6 2", "can never be found 2 times"),
        ("@extract {a}<x>1:-1\nids tags locations\na AAAA 0", "c:1:14: <x> can never be extracted"),
        ("@keep:\na\n\nids tags exclude\na AAAA 1", "c:2:1: this line can never match: {a} is excluded"),
        (
            "@barcode-encode h,g\ngroups tags locations\ng AA 0:0:2\nh CC 0:2:4",
            "{{g}} cannot be found after {{h}}",
        ),
    ],
)
def test_a_rule_that_can_never_match_is_reported(splitpy, folder, config, finding):
    assert finding in report(splitpy, config)


@pytest.mark.parametrize("name", ["sprite", "swift-seq"])
def test_working_configs_have_no_impossible_rules(splitpy, shared, name):
    text = splitpy("check", shared / "data" / name / "config.txt").stdout.decode()
    assert text.count("never match") == text.count("never match: none") > 0
