"""Arrays that are reused from batch to batch, because touching fresh memory is slow."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

PAD = 128  # spare bytes after the data of any buffer that vector loads and stores work on


class Buffer:
    """A one-dimensional array that only grows."""

    def __init__(self, dtype: DTypeLike = np.uint8, size: int = 0) -> None:
        self.array: NDArray[Any] = np.zeros(size, dtype)

    def reserve(self, size: int, keep: int = 0) -> NDArray[Any]:
        """The whole array, now of at least `size` elements, with its first `keep` unchanged."""
        if size > len(self.array):
            grown = np.zeros(size + size // 4, self.array.dtype)
            grown[:keep] = self.array[:keep]
            self.array = grown
        return self.array

    def shaped(self, *shape: int) -> NDArray[Any]:
        """A view of exactly this shape, with arbitrary contents."""
        size = 1
        for extent in shape:
            size *= extent
        return self.reserve(size)[:size].reshape(shape)
