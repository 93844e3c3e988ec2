"""The one decorator that compiles kernels, and sets numba's options for all of them."""

from collections.abc import Callable
from typing import Any, overload

import numba
import numpy as np
from numpy.typing import NDArray

from splitpy.core.kernel_cache import KernelCache

Array = NDArray[Any]
Row = Any  # one element of a structured array; in a kernel, its fields are attributes
Kernel = Callable[..., Any]
# In a kernel, int() keeps a narrow or unsigned type. This gives the int64 that other integers are.
widen: Callable[[Any], int] = np.int64  # type: ignore[assignment]


@overload
def kernel(function: Kernel, /) -> Kernel: ...
@overload
def kernel(
    *, inline: bool = ..., helper: bool = ..., allocates: bool = ...
) -> Callable[[Kernel], Kernel]: ...
def kernel(
    function: Kernel | None = None, /, *, inline: bool = False, helper: bool = False, allocates: bool = False
) -> Any:
    """Compile a function to machine code that runs without the GIL.

    helper: only kernels call it. It gets no Python entry point, which halves its compile time.
    inline: a helper that LLVM always inlines.
    allocates: it creates arrays. Other kernels skip reference counting, and so cannot return an array.
    """

    def compile_lazily(function: Kernel) -> Kernel:
        internal = inline or helper
        dispatcher = numba.njit(
            nogil=True,
            error_model="numpy",
            forceinline=inline,
            no_cpython_wrapper=internal,
            no_cfunc_wrapper=True,
            _nrt=allocates,
        )(function)
        if not internal and not numba.config.DISABLE_JIT:
            dispatcher._cache = KernelCache(function)
        return dispatcher

    return compile_lazily if function is None else compile_lazily(function)
