"""How the user wants cells to be chosen."""

from __future__ import annotations

from dataclasses import dataclass

from splitpy.core.errors import UsageError, suggestion

METHODS = "knee", "classifier", "emptydrops"
DEFAULT_FDR = 0.01


@dataclass(frozen=True)
class Rule:
    """Numbers of cells are for each sample."""

    method: str = "knee"
    expect_cells: int | None = None
    force_cells: int | None = None
    fdr: float | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise UsageError(f'"{self.method}" is no choice of --filter{suggestion(self.method, METHODS)}')
        for flag, cells in (("--expect-cells", self.expect_cells), ("--force-cells", self.force_cells)):
            if cells is not None and cells < 1:
                raise UsageError(f"{flag} must be 1 or more, not {cells}")
        if self.force_cells and (self.expect_cells or self.fdr is not None):
            other = "--expect-cells" if self.expect_cells else "--fdr"
            raise UsageError(f"--force-cells fixes the number of cells, so {other} cannot go with it")
        if self.fdr is not None and self.method != "emptydrops":
            raise UsageError("--fdr needs --filter emptydrops")
        if self.fdr is not None and not 0 < self.fdr < 1:
            raise UsageError(f"--fdr must lie above 0 and under 1, not {self.fdr}")

    @property
    def needs_matrix(self) -> bool:
        """Or else the sums of its rows will do."""
        return self.method != "knee" and not self.force_cells

    @classmethod
    def of(
        cls,
        filter: str | None,
        expect_cells: int | None = None,
        force_cells: int | None = None,
        fdr: float | None = None,
    ) -> Rule | None:
        """The rule of the flags. None for no filter, and for bustools', which has no options."""
        options = {"--expect-cells": expect_cells, "--force-cells": force_cells, "--fdr": fdr}
        given = [flag for flag, value in options.items() if value is not None]
        if filter == "bustools" and given:
            raise UsageError(f"{given[0]} cannot go with --filter bustools: choose {', '.join(METHODS)}")
        if filter == "bustools" or (filter is None and not given):
            return None
        return cls("knee" if filter is None else filter, expect_cells, force_cells, fdr)
