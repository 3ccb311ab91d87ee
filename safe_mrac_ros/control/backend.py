"""The same numerical code runs as plain Python on lists, or compiled by Numba on arrays."""

from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..problem.codegen import Function
from ..problem.functions import OWN_FUNCTIONS, PythonCall
from ..problem.problem import Problem

_LONGEST_TUPLE = 1_000  # Numba's limit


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
_numba = cache(_Numba)


def fastest_backend(problem: Problem) -> Backend:
    """Numba, if the `fast` extra is installed and the problem consists of formulas."""
    formulas = [
        *(f for regressor in problem.regressors for f in regressor),
        *(f for row in problem.model.input_gain or () for f in row),
        *problem.model.drift,
        *problem.plant.uncertainty,
    ]
    if (
        find_spec("numba") is None
        or len(problem.weight_labels) > _LONGEST_TUPLE
        or any(formula.has(PythonCall) for formula in formulas)
    ):
        return PYTHON
    return _numba()
