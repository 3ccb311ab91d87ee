"""The controller as a Python object."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..problem.settings import GAMMA_RANGE
from ..problem.weights import outside_the_box
from ..reference.bound import bound_off_the_clock, make_bound
from .contact import contact_sentry
from .laws import choose_law
from .memory import Memory, new_memory
from .status import STATUSES, Status

Values = Sequence[float] | np.ndarray
EPSILON_RANGE = (1e-30, 1e30)
_FLOAT = np.dtype(float)
_new_record = tuple.__new__  # takes half the time of a NamedTuple's own constructor


class Output(NamedTuple):
    """One step's command, with the terms that led to it."""

    u: np.ndarray  # always finite, and within the input limits
    h: float  # k1 epsilon^2 - V(e); NaN if an argument was not usable
    epsilon: float
    status: Status
    u_n: tuple[float, ...]
    # gamma k1 epsilon^2 / h^2 after any cap, on the fastest input; under `feedforward`, the rate
    # of learning in 1/s. NaN if u is only repeated
    effective_rate: float
    weights: tuple[float, ...]  # as in `Problem.weight_labels`


class Controller:
    """Barrier model reference adaptive control of one problem. Call `step` once for each sample."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._bound = make_bound(problem)
        self._law, self._memory = choose_law(problem), new_memory(problem)
        self._largest_epsilon = min(EPSILON_RANGE[1], math.nextafter(problem.bound_limit, 0.0))
        self._sentry = contact_sentry(problem.keep_out) if problem.keep_out else None
        self._sizes = len(problem.names.states), len(problem.names.commands)

    def step(
        self,
        t: float,
        x: Values,
        x_r: Values,
        c: Values = (),
        epsilon: float | None = None,
        pace: float = 1.0,
    ) -> Output:
        """The command for the state x and the reference x_r, c, all at time t of the reference.

        `epsilon` overrides the problem's bound, and `pace` is below 1 while the reference waits for
        the robot. The status is `active`, `saturated`, `violated`,
        or `fallback` if an argument is unusable or the result is not finite. Then the weights stay
        as they were, and u repeats the last command. A wrong size raises ValueError.
        """
        states, commands = self._sizes
        x, x_r, c = _floats(x, states, "x"), _floats(x_r, states, "x_r"), _floats(c, commands, "c")
        t, memory = float(t), self._memory
        values = [t, *x, *x_r, *c]
        usable = math.isfinite(sum(values)) or all(map(math.isfinite, values))  # a sum may overflow
        if epsilon is None:
            epsilon = self._bound(t) if usable else math.nan
            if usable and epsilon != epsilon:
                epsilon = bound_off_the_clock(self.problem, x_r)
        epsilon = float(epsilon)
        memory.pace[0] = pace
        if usable and 0.0 <= pace <= 1.0 and EPSILON_RANGE[0] <= epsilon <= self._largest_epsilon:
            h, rate, code = self._law.step(memory, t, x, x_r, c, epsilon)
            touches = self._sentry is not None and not self._sentry.is_clear(x)
            status = Status.VIOLATED if touches else STATUSES[code]
        else:
            h, rate, status = math.nan, math.nan, Status.FALLBACK
        u_n, weights = tuple(memory.u_n), tuple(memory.weights)
        return _new_record(Output, (np.array(memory.u), h, epsilon, status, u_n, rate, weights))

    def restart(self, u: Values | None = None) -> None:
        """Forget the last sample but keep the weights. Rate limits start from `u`, if given."""
        if u is not None:
            command = _floats(u, len(self._memory.u), "u")
            if not all(map(math.isfinite, command)):
                raise ValueError(f"u must be finite, and is {command}")
            self._memory.u[:] = np.clip(
                command, *np.transpose(self.problem.loop.input_limits)
            ).tolist()
        self._memory.forget_last_sample()

    @property
    def gained_input(self) -> Sequence[float]:
        """H(x) u of the last step. For an arm, the accelerations that u gives its model."""
        return self._memory.v

    @property
    def corridor(self) -> tuple[float, ...]:
        """With an envelope: 1 if it cut the last command, and why the proof is void, or 0."""
        return tuple(self._memory.corridor)

    @property
    def limited_inputs(self) -> list[int]:
        """The positions of the inputs that a limit cut in the last step."""
        return [j for j, excess in enumerate(self._memory.excess_u) if excess]

    @property
    def gamma(self) -> float:
        """The adaptation rate. It may change between steps."""
        return self._law.gamma

    @gamma.setter
    def gamma(self, value: float) -> None:
        if not GAMMA_RANGE[0] <= value <= GAMMA_RANGE[1]:
            raise ValueError(f"gamma must be from {GAMMA_RANGE[0]:g} to {GAMMA_RANGE[1]:g}")
        self._law = self._law._replace(gamma=float(value))

    @property
    def weights(self) -> np.ndarray:
        """A copy of the weights. New ones must lie in the projection box."""
        return np.array(self._memory.weights)

    @weights.setter
    def weights(self, values: Values) -> None:
        weights = _floats(values, len(self._memory.weights), "weights")
        if reason := outside_the_box(self.problem.weights, weights):
            raise ValueError(reason)
        self._memory.weights[:] = weights


def _floats(values: Values, size: int, name: str) -> list[float]:
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype is _FLOAT:
        floats = values.tolist()
    else:
        try:
            floats = [*map(float, values.ravel() if type(values) is np.ndarray else values)]
        except TypeError:  # a single number, or None for no commands
            floats = [] if values is None else [float(values)]  # type: ignore[arg-type]
    if len(floats) != size:
        raise ValueError(f"{name} must have {size} entries, and has {len(floats)}")
    return floats


def memory_of(controller: Controller) -> Memory:
    """For this package alone."""
    return controller._memory
