"""How long the runs of the search have to be. Each length comes from the problem."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from ...problem.problem import Problem
from ...problem.required_input import load_may_come_at_any_time
from ...reference.bound import reference_jacobian
from ...symbolic.algebra import finite_or_zero
from ...symbolic.codegen import compile_function, on_arrays
from ...symbolic.expressions import TIME
from ...symbolic.functions import Call, PythonCall, call

_SETTLING = 4.0  # time constants in which a bad start has done its worst
_FEWEST_TICKS = 300
_MOST_TICKS = 300_000  # that a slow mode or a slow oscillation may add
_MOST_TICKS_TO_AN_EVENT = 1_000_000
_HOLD = 600.0  # s
_MOST_HOLD_TICKS = 300_000
_SWITCHES = ("step", "sign", "abs")
_PERIODIC = ("sin", "cos", "wrap")
_WIDTHS = 3.0  # of tanh, a Gaussian and their like, after which they have done their change


@dataclass(frozen=True)
class Durations:
    """In seconds."""

    time_constant: float  # the slowest of the error and of the reference
    settling: float  # of a run from a bad start
    events: tuple[float, ...]  # when a formula switches, within the horizon
    horizon: float  # what the verdict covers
    hold: float  # of the one long run, which shows drift
    unreached_event: float | None  # the first that is too late to simulate


def durations_of(problem: Problem) -> Durations:
    period = problem.loop.period
    time_constant = 1 / min(problem.lyapunov.slowest_decay, _slowest_reference_decay(problem))
    settling = min(max(_SETTLING * time_constant, _FEWEST_TICKS * period), _MOST_TICKS * period / 2)
    declared = max(problem.safety.horizon, problem.campaign.duration)
    calls = set().union(*(formula.atoms(Call, sympy.Pow) for formula in _formulas(problem)))
    timed = [node for node in calls if node.has(TIME)]
    events = sorted({time for node in timed for time in _events(node, problem) if time > 0})
    latest = max(declared, _MOST_TICKS_TO_AN_EVENT * period)
    reached = tuple(time for time in events if time <= latest)
    # After a quarter of its period, a slow oscillation has shown one extreme; after three, both.
    swing = min(0.75 * max(map(_period, timed), default=0.0), _MOST_TICKS * period)
    horizon = max(declared, 2 * settling, swing, *(time + 2 * settling for time in reached))
    horizon = declared if horizon == declared else _rounded_up(horizon)
    return Durations(
        time_constant=time_constant,
        settling=settling,
        events=reached,
        horizon=horizon,
        hold=max(min(max(_HOLD, 10 * horizon), _MOST_HOLD_TICKS * period), horizon),
        unreached_event=next((time for time in events if time > latest), None),
    )


def depends_on_time(problem: Problem) -> bool:
    """Whether it matters when the robot is where; the commands aside."""
    return has_memory(problem) or any(f.has(TIME) for f in _formulas(problem, commands=False))


def telling_times(problem: Problem, durations: Durations) -> list[float]:
    """The start; and if time matters, just after each event, and some times up to the horizon."""
    if not depends_on_time(problem):
        return [0.0]
    after_events = [time + problem.loop.period for time in durations.events]
    uneven = np.random.default_rng(0).uniform(0, durations.horizon, 6)
    return [0.0, *after_events, *uneven.tolist(), durations.horizon]


def has_memory(problem: Problem) -> bool:
    """Whether an untracked state may build up over a run, as a motor's heat does."""
    free = set(range(len(problem.names.states))) - {*problem.names.tracked, *problem.model.angles}
    return any(problem.model.untracked_rates[index] != 0 for index in free)


def has_ripple(problem: Problem) -> bool:
    """Whether a formula may repeat along a state, so that a steady speed shakes the robot."""
    calls = set().union(*(f.atoms(Call, PythonCall) for f in _formulas(problem, commands=False)))
    periodic = (node for node in calls if getattr(node, "word", "sin") in _PERIODIC)
    return any(node.has(*problem.names.x) for node in periodic)


def _formulas(problem: Problem, commands: bool = True) -> list[sympy.Expr]:
    model, load = problem.model, [call("step", TIME - problem.plant.load_time)]
    return [
        *(problem.reference.commands if commands else ()),
        *problem.reference.dynamics,
        *model.drift,
        *(cell for row in model.inputs.gain or () for cell in row),
        *(f for regressor in problem.regressors for f in regressor),
        *model.untracked_rates,
        *problem.plant.uncertainty,
        *(load if problem.plant.load and not load_may_come_at_any_time(problem) else ()),
    ]


def _slowest_reference_decay(problem: Problem) -> float:
    poles = np.linalg.eigvals(finite_or_zero(reference_jacobian(problem)))
    # Integrators and undamped modes have no time constant.
    decaying = poles.real < -1e-5 * np.abs(poles).max()
    return float(-poles.real[decaying].max()) if decaying.any() else math.inf


def _events(node: sympy.Expr, problem: Problem) -> Iterator[float]:
    """The times at which this call switches, or has made most of its change."""
    word = getattr(node, "word", "power")
    if word in ("min", "max", "clip"):
        arguments = [node.args[0] - other for other in node.args[1:]]
    else:
        arguments = [] if word in ("sin", "cos", "tan", "wrap") else [node.args[0]]
    switches = word in (*_SWITCHES, "min", "max", "clip")
    start = dict(zip(problem.names.x, problem.plant.initial))
    start |= dict(zip(problem.names.x_r, problem.reference.initial))
    for argument in arguments:
        of_time = argument.xreplace({name: sympy.Float(value) for name, value in start.items()})
        if of_time.free_symbols != {TIME} or of_time.has(PythonCall):
            continue
        if slope := _slope(of_time):
            crossing = -float(compile_function([TIME], of_time)(0.0)) / slope
            yield crossing + (0.0 if switches or node.is_Pow else _WIDTHS / abs(slope))
        elif switches or word == "tanh":
            yield from _first_crossings(of_time)


def _slope(of_time: sympy.Expr) -> float:
    """a, if the expression is a t + b; otherwise zero."""
    derivative = of_time.diff(TIME)
    straight = derivative.is_Number and not any(node.has(TIME) for node in of_time.atoms(Call))
    return float(derivative) if straight else 0.0


def _first_crossings(of_time: sympy.Expr) -> list[float]:
    """Where it changes its sign. Two are enough, as a periodic one goes on for ever."""
    times = np.geomspace(1e-3, 1e6, 200_000)
    with np.errstate(all="ignore"):
        values = on_arrays(compile_function([TIME], of_time))(times)
    return times[1:][np.diff(values >= 0)][:2].tolist()


def _period(node: sympy.Expr) -> float:
    if getattr(node, "word", "") not in _PERIODIC:
        return 0.0
    slope = _slope(node.args[0])
    return math.tau / abs(slope) if slope else 0.0


def _rounded_up(seconds: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(seconds)) - 1)
    return round(math.ceil(seconds / unit - 1e-6) * unit, 9)
