"""A checked problem, and its equations compiled to functions on floats."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import sympy

from ..symbolic.algebra import dot, linear_part, times
from ..symbolic.codegen import Function, compile_function
from ..symbolic.expressions import TIME, Expressions
from ..symbolic.functions import call
from ..symbolic.integration import runge_kutta
from .design.lyapunov import Lyapunov
from .model import Model
from .names import Names
from .reference import Reference
from .safety import Safety
from .settings import Adaptation, LoopSettings, PlantSettings, Ranges
from .syntax import document
from .syntax.entry import Entry
from .wiring import Wiring


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Made by `load_problem` or `build_problem`, and not changed afterwards."""

    name: str
    names: Names
    model: Model
    reference: Reference
    nominal: Expressions  # H(x) u_n
    lyapunov: Lyapunov
    safety: Safety
    adaptation: Adaptation
    loop: LoopSettings
    plant: PlantSettings
    campaign: Ranges
    ros: Wiring
    source: Entry

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: states {self.names.states}, inputs {self.names.inputs}>"

    def to_yaml(self, changes: Mapping[str, Any] | None = None) -> str:
        """The problem's text with its overrides, and with later changes by dotted key."""
        return document.dump(document.with_values(self.source, changes or {}))

    @cached_property
    def regressors(self) -> tuple[Expressions, ...]:
        """sigma = [sigma_p; u_n], for each input."""
        return tuple(
            (*(f for _, f in basis), *(self.nominal[i] for i in self.model.nominal_rows(channel)))
            for channel, basis in enumerate(self.model.basis)
        )

    @cached_property
    def weight_labels(self) -> tuple[str, ...]:
        """`input: function` for each weight, in their order."""
        inputs = self.names.inputs
        return tuple(
            f"{inputs[channel]}: {label}"
            for channel, basis in enumerate(self.model.basis)
            for label in [
                *(text for text, _ in basis),
                *(f"nominal {inputs[i]}" for i in self.model.nominal_rows(channel)),
            ]
        )

    def compile(self, result: Any) -> Function:
        """A function of (t, x, x_r, c), in which each angle is taken nearest to its reference."""
        names = self.names
        measured = list(names.x)
        definitions = {e: x - x_r for e, x, x_r in zip(names.e, names.x, names.x_r)}
        for index in self.model.angles:
            measured[index] = sympy.Symbol(f"measured {index}")
            definitions[names.e[index]] = call("wrap", measured[index] - names.x_r[index])
            definitions[names.x[index]] = names.x_r[index] + names.e[index]
        return compile_function([TIME, measured, names.x_r, names.c], result, definitions)

    @cached_property
    def law_terms(self) -> Function:
        """(t, x, x_r, c) -> V, slack, D' grad V, stiffness, H u_n, sigma, |sigma|^2.

        The slack is positive exactly inside the safe set. sigma is flat, like the weights.
        """
        lever = times(self.model.input_matrix.T, self.lyapunov.gradient)
        sigma = [f for regressor in self.regressors for f in regressor]
        squares = [dot(regressor, regressor) for regressor in self.regressors]
        stiffness = self._stiffness(lever)
        return self.compile(
            [self.lyapunov.V, self._slack, lever, stiffness, self.nominal, sigma, squares]
        )

    @cached_property
    def margins(self) -> Function:
        """(t, x, x_r, c) -> V, slack."""
        return self.compile([self.lyapunov.V, self._slack])

    @cached_property
    def input_gain(self) -> Function | None:
        """(t, x, x_r, c) -> the rows of H; None for the identity."""
        return self.compile(self.model.input_gain) if self.model.input_gain else None

    @cached_property
    def commands(self) -> Function:
        """t -> c."""
        return compile_function([TIME], self.reference.commands)

    @cached_property
    def reference_rate(self) -> Function:
        """(t, x_r, c) -> F_r."""
        return compile_function([TIME, self.names.x_r, self.names.c], self.reference.dynamics)

    @property
    def simulated_reference_start(self) -> tuple[float, ...]:
        """x_r(0) beside the simulated plant, whose start is the measured one."""
        return self.plant.initial if self.reference.from_measured_state else self.reference.initial

    @cached_property
    def reference_is_linear(self) -> bool:
        return linear_part(self.reference.dynamics, self.names.x_r + self.names.c) is not None

    @cached_property
    def held_reference_step(self) -> Function:
        """(t, dt, x_r, c) -> x_r after dt, with c held."""
        return runge_kutta(self.reference.dynamics, self.names.x_r, self.names.c)

    @cached_property
    def scripted_reference_step(self) -> Function:
        """(t, dt, x_r, ()) -> x_r after dt, with c following the file's formulas."""
        script = dict(zip(self.names.c, self.reference.commands))
        return runge_kutta(
            [f.xreplace(script) for f in self.reference.dynamics], self.names.x_r, ()
        )

    @cached_property
    def _slack(self) -> sympy.Expr:
        slacks = list(self.safety.safe_set.slacks(self.names.x))
        while len(slacks) > 1:  # pairwise, so that many faces do not nest deeply
            pairs = [slacks[i : i + 2] for i in range(0, len(slacks), 2)]
            slacks = [reduce(lambda a, b: call("min", a, b), pair) for pair in pairs]
        return slacks[0]

    def _stiffness(self, lever: Expressions) -> Expressions:
        """b_j: how fast input j changes its own entry of D' grad V.

        That is entry (j, j) of B = D' hess V D. Inputs that push the same way add up, so the
        other entries of the row count too, scaled so that the inputs' units do not matter.
        """
        d = self.model.input_matrix
        if self.lyapunov.P is not None:
            b = 2 * d.T @ self.lyapunov.P @ d
            root = b.diagonal() ** 0.5
            return tuple(map(sympy.Float, root * (abs(b) / root).sum(axis=1)))
        rows = [times(d.T, [s.diff(e) for e in self.names.e]) for s in lever]
        # Where V is flat or concave along an input, take the curvature that k1 |e|^2 has.
        floors = 2 * self.lyapunov.k1 * (d**2).sum(axis=0)
        roots = [
            call("sqrt", call("max", rows[j][j], f)) for j, f in enumerate(map(sympy.Float, floors))
        ]
        return tuple(
            roots[j] ** 2
            + sum(
                call("abs", b) * roots[j] / roots[k] for k, b in enumerate(row) if k != j and b != 0
            )
            for j, row in enumerate(rows)
        )
