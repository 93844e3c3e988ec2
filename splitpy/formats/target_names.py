"""What the name of a target says: that it is a shade of another, or one of two alleles."""

from collections.abc import Mapping, Sequence

SHADE = "_shade_"
HAPLOTYPES = "_L", "_R"  # as splitcode names the two copies of a chromosome


def parent_name(name: str) -> str | None:
    parent, mark, _ = name.partition(SHADE)
    return parent if mark else None


def shades_among(numbers: Mapping[str, int]) -> dict[int, int]:
    """The parent of each target that is named TARGET_shade_N after another of them."""
    named = ((number, parent_name(name)) for name, number in numbers.items() if SHADE in name)
    return {number: numbers[parent] for number, parent in named if parent and parent in numbers}


def without_haplotype(name: str) -> str:
    return name[:-2] if name.endswith(HAPLOTYPES) else name


def second_alleles(names: Sequence[str]) -> list[bool] | None:
    """Whether each target is of the haplotype R. None unless all come in pairs, as `ref --vcf` names them."""
    stems: tuple[set[str], set[str]] = set(), set()
    whole = [parent_name(name) or name for name in names]
    for name in whole:
        if not name.endswith(HAPLOTYPES):
            return None
        stems[name.endswith(HAPLOTYPES[1])].add(name[:-2])
    return [name.endswith(HAPLOTYPES[1]) for name in whole] if stems[0] == stems[1] else None
