"""Compiled loops over vehicles."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a loop with Numba, and keep the machine code on disk where that is possible.

    A kernel cannot make arrays: it is handed those that it writes to.
    """
    # NumPy's error model drops the test for division by zero, which would stop loops from vectorising. Without
    # Numba's runtime there is no counting of references, which halves the time of a call and of compiling.
    options = {"error_model": "numpy", "_nrt": False}
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(Function, njit(**options)(function))


def at(value: Any, row: int) -> float:
    """A parameter's value for one vehicle. A parameter is a number, or an array where vehicles differ."""
    return value[row] if isinstance(value, np.ndarray) else value


@overload(at, strict=False)
def _compile_at(value: Any, row: Any) -> Any:
    if isinstance(value, types.Array):
        return lambda value, row: value[row]
    return lambda value, row: value
