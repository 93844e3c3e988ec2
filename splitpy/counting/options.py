"""Which ways of counting go together, and the matrices that they write. Nothing heavy is imported."""

from collections.abc import Iterable

from splitpy.core.errors import UsageError, suggestion

RESOLUTIONS = ("gene", "directional", "gene-em", "parsimony", "parsimony-em")
DEFAULT_SEED = 42
_LAYERS = ("", ".2", ".ambiguous")


def check_options(
    *,
    resolution: str = "gene",
    tiers: bool = False,
    bootstraps: int = 0,
    seed: int | None = None,
    genecounts: bool = True,
    multiplicities: bool = False,
    multimapping: bool = False,
) -> None:
    """Refuse a combination that makes no sense."""
    if resolution not in RESOLUTIONS:
        raise UsageError(
            f'--resolution "{resolution}" is none of {", ".join(RESOLUTIONS)}'
            + suggestion(str(resolution), RESOLUTIONS)
        )
    if bootstraps < 0 or bootstraps == 1:
        raise UsageError(f"--bootstraps is {bootstraps}, but a variance needs at least 2")
    if seed is not None and not bootstraps:
        raise UsageError("--seed is for the draws of --bootstraps, which is not given")
    if seed is not None and not 0 <= seed < 2**64:
        raise UsageError(f"--seed is {seed}, but it must lie between 0 and 2^64 - 1")
    chosen = f"--resolution {resolution}"
    for flag, is_given in ((chosen, resolution != "gene"), ("--tiers", tiers), ("--bootstraps", bootstraps)):
        if is_given and not genecounts:
            raise UsageError(
                f"{flag} is for a matrix of genes, not of classes: give `bus count` --genecounts, "
                "or run `count` without --tcc"
            )
    if multiplicities and resolution not in ("gene", "gene-em"):
        raise UsageError(f"{chosen} compares UMIs, so it cannot go with counting reads (--cm, or no UMIs)")
    if multiplicities and bootstraps:
        raise UsageError(
            "--bootstraps resamples molecules, so it cannot go with counting reads (--cm, or no UMIs): "
            "`splitpy quant` resamples reads"
        )
    if multimapping and resolution.endswith("-em"):
        raise UsageError(
            f"{chosen} shares a molecule of several genes by abundance, and multimapping shares it evenly: "
            "choose one"
        )
    if multimapping and resolution == "directional":
        raise UsageError(
            f"{chosen} compares the UMIs of one gene, so it cannot go with multimapping: parsimony can"
        )


def matrix_suffixes(
    *, split: bool = False, tiers: bool = False, bootstraps: int = 0, sums: Iterable[str] = ()
) -> list[str]:
    """What follows the stem in the name of each matrix: the counts, their sums, bootstraps and tiers."""
    layers = list(_LAYERS if split else _LAYERS[:1])
    resampled = [*layers, *([".total"] if split else [])] if bootstraps else []
    statistics = [f"{layer}.{statistic}" for layer in resampled for statistic in ("mean", "variance")]
    names = (*layers, *(f".{name}" for name in sums), *statistics, *([".tiers"] if tiers else []))
    return [f"{name}.mtx" for name in names]


def layer_name(suffix: str, split: bool) -> str:
    """kb calls bustools' first and second matrices mature and nascent. Plain counts have no name."""
    words = suffix.split(".")[1:-1]
    if split and words[:1] in ([], ["mean"], ["variance"]):
        words.insert(0, "mature")
    return ".".join("nascent" if word == "2" else word for word in words)
