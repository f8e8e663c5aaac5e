"""How the kernels are compiled and cached."""

import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.extending import overload, register_jitable

from inference.core.kernel_cache import compiled

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba's disk cache does not notice a change in another file's functions, so its names carry this checksum.
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
# The kernels allocate nothing, so they need not count references to the many arrays that they pass.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """One that Python calls. It is saved to disk with all that it calls in turn."""
    function.__qualname__ += f"_{_SOURCES:08x}"
    return compiled(**_OPTIONS)(function)


def routine(function: _Function, **options: Any) -> _Function:
    """One that only kernels call, which compiles faster. From Python it runs as plain Python."""
    return register_jitable(**_OPTIONS, **options)(function)


def step(function: _Function, **options: Any) -> _Function:
    """A routine that is inlined, because its records would take longer to pass than it takes to run."""
    return routine(function, forceinline=True, **options)


def pasted(function: _Function) -> _Function:
    """A step with one caller, compiled as part of it. That saves optimising all that it calls once more."""
    return routine(function, inline="always")


def summing(function: _Function) -> _Function:
    """A step whose sums may be reordered, so that they vectorise. `TIE` covers the rounding."""
    return step(function, fastmath={"reassoc", "contract"})


def by_record(kernels: Mapping[type, Callable[..., float]]) -> Callable[..., float]:
    """A kernel that calls the one for its first argument's class. The choice is made while compiling."""

    def call(*arguments: Any) -> float:
        return kernels[type(arguments[0])](*arguments)

    def chosen(*kinds: Any) -> Callable[..., float]:
        return kernels[kinds[0].instance_class]

    overload(call, jit_options=cast("Any", _OPTIONS), strict=False)(chosen)
    return call
