"""What the proof assumes of the reference. These are conditions, and are watched while running."""

import math
from collections.abc import Sequence

import numpy as np
import sympy

from ..problem.problem import Problem
from ..reference.bound import reference_jacobian
from ..symbolic.algebra import times
from ..symbolic.codegen import compile_function, on_arrays
from ..symbolic.expressions import TIME
from ..symbolic.integration import fastest_rate, substeps
from ..symbolic.intervals import EVERYTHING, Range, bounds

_STEP = 0.005  # s
_PADDING = 0.05  # of the range that the file's own reference shows
_BEYOND_RATE_LIMITS = 1.05  # the governor keeps them at its sample times


def reference_ranges(
    problem: Problem, to_z: np.ndarray, gaps: Sequence[sympy.Expr]
) -> tuple[list[Range], list[Range]]:
    """Of each x_r, and of each entry of G (F(x_r) - F_r), where `gaps` is that bracket."""
    names, reference, size = problem.names, problem.reference, len(gaps)
    commands = list(reference.limits)
    if reference.rest is None:
        commands = [bounds(c, {TIME: (0, problem.safety.horizon)}) for c in reference.commands]
    if reference.rest is None and not reference.from_measured_state:
        seen = _along_the_script(problem, [*names.x_r, *names.c, *times(to_z, gaps)])
        states, sampled = seen[:size], zip(seen[size:], commands)
        # Intervals would lose how x_r and c go together, but samples can miss a short pulse.
        has_seen_all = all(low <= least and most <= high for (low, high), (least, most) in sampled)
        if has_seen_all and not sympy.Tuple(*gaps).has(TIME):
            return states, seen[size + len(commands) :]
    else:
        states = [(low, high) for low, high in problem.safe_box.tolist()]
    box = dict(zip(names.x_r + names.c, [*states, *commands])) | {TIME: (0, math.inf)}
    rows = []
    for gap, f_r, most in zip(gaps, reference.dynamics, reference.rate_limits):
        (low, high), (least, largest) = bounds(gap, box), bounds(gap + f_r, box)
        most *= _BEYOND_RATE_LIMITS
        rows.append((max(low, least - most), min(high, largest + most)))
    symbols = sympy.symbols(f"gap:{len(rows)}")
    return states, [bounds(row, dict(zip(symbols, rows))) for row in times(to_z, symbols)]


def _along_the_script(problem: Problem, formulas: list[sympy.Expr]) -> list[Range]:
    names, horizon = problem.names, max(problem.safety.horizon, _STEP)
    dt = _STEP / substeps(_STEP, _STEP, fastest_rate(reference_jacobian(problem)))
    instants, state, states = np.arange(0, horizon + dt, dt), problem.reference.initial, []
    for t in instants.tolist():
        states.append(state)
        state = problem.scripted_reference_step(t, dt, state, ())
    script = dict(zip(names.c, problem.reference.commands))
    function = compile_function([TIME, names.x_r], [f.xreplace(script) for f in formulas])
    with np.errstate(all="ignore"):
        values = np.array(
            np.broadcast_arrays(instants, *on_arrays(function)(instants, np.transpose(states)))[1:]
        )
    padding = _PADDING * np.ptp(values, axis=1) + 1e-9 * (1 + np.abs(values).max(axis=1))
    ends = zip((values.min(axis=1) - padding).tolist(), (values.max(axis=1) + padding).tolist())
    return [(low, high) if math.isfinite(high - low) else EVERYTHING for low, high in ends]
