"""The memory cap of a build. It decides how much is done at once, and never what is written."""

from dataclasses import dataclass

from splitpy.core.errors import UsageError, warn

PROGRAM_BYTES = 200 << 20  # Python, numpy, numba and the buffers of input
LEAST_BYTES = PROGRAM_BYTES + (100 << 20)


@dataclass(frozen=True)
class Budget:
    cap: int
    spare: int

    @classmethod
    def of(cls, cap: int) -> "Budget":
        if cap < LEAST_BYTES:
            warn(f"--memory is raised to {LEAST_BYTES >> 20}M, the least that a build can keep to")
        cap = max(cap, LEAST_BYTES)
        return cls(cap, cap - PROGRAM_BYTES)

    def require(self, size: int, what: str) -> None:
        if size > self.spare:
            needed = -(-(self.cap - self.spare + size) >> 20)
            raise UsageError(
                f"--memory {self.cap >> 20}M is too little for this reference: with {what} it needs "
                f"{needed}M, and later steps may need more; try --memory {2 * needed}M"
            )

    def less(self, size: int, what: str) -> "Budget":
        """What is left while `size` bytes are held."""
        self.require(size, what)
        return Budget(self.cap, self.spare - size)

    def workers(self, threads: int, each: int, share: float = 1.0) -> int:
        """How many workers of `each` bytes fit in a share of what is spare."""
        self.require(each, "one worker's buffers")
        return max(1, min(threads, int(self.spare * share) // max(each, 1)))
