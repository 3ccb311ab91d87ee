"""The same numerical code runs as plain Python on lists, or compiled by Numba on arrays."""

from functools import cache
from typing import Any, TypeVar

import numpy as np

from .codegen import Function
from .functions import OWN_FUNCTIONS

_Function = TypeVar("_Function")


def compilable(function: _Function) -> _Function:
    return function


class Backend:
    """Plain Python, where lists of floats are several times faster than small arrays."""

    def compile(self, function: Function) -> Function:
        return function

    def buffer(self, values: Any) -> Any:
        return np.asarray(values).tolist()


class _Numba(Backend):
    def __init__(self) -> None:
        from numba import njit
        from numba.extending import register_jitable

        for function in OWN_FUNCTIONS:
            register_jitable(function)
        self._jit = njit(error_model="numpy")

    def compile(self, function: Function) -> Function:
        return self._jit(getattr(function, "plain", function))

    def buffer(self, values: Any) -> Any:
        return np.array(values, order="C")


PYTHON = Backend()
numba_backend = cache(_Numba)
