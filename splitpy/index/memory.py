"""The memory cap of a build. It decides how much is done at once, and never what is written."""

from dataclasses import dataclass

from splitpy.core.errors import UsageError

INTERPRETER_BYTES = 400 << 20  # Python, numpy and numba, while it compiles


@dataclass(frozen=True)
class Budget:
    cap: int
    held: int = 0

    @property
    def spare(self) -> int:
        return self.cap - self.held - INTERPRETER_BYTES

    def require(self, size: int, what: str) -> None:
        if size > self.spare:
            needed = -(-(self.cap - self.spare + size) >> 20)
            raise UsageError(
                f"--memory {self.cap >> 20}M is too little for this reference: "
                f"with {what} it needs at least {needed}M, so allow more"
            )

    def less(self, size: int, what: str) -> "Budget":
        """What is left while `size` bytes are held."""
        self.require(size, what)
        return Budget(self.cap, self.held + size)

    def workers(self, threads: int, each: int, share: float = 1.0) -> int:
        """How many workers of `each` bytes fit in a share of what is spare."""
        self.require(each, "one worker's buffers")
        return max(1, min(threads, int(self.spare * share) // max(each, 1)))
