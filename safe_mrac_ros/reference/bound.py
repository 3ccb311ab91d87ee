"""The bound epsilon(t): a number, the constant of Remark 5, or the preview of the reference."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ProblemError, UnsafeReferenceError
from ..problem.problem import Problem
from ..symbolic.algebra import jacobian
from ..symbolic.expressions import Vector
from ..symbolic.integration import fastest_rate, substeps

Bound = Callable[[float], float]

TAIL_WAY = 2 / 3  # of v^2 / a: how far the stop in a message to a trajectory controller goes
_LONGEST_STEP = 0.005  # s
_BLOCK = 256  # points of the preview that are computed at a time
_FLOOR = 1e-3  # of the first distance: a reference that comes nearer to the edge has left
_FIT_TOLERANCE = 0.99  # of epsilon, for a reference that was integrated on another grid
_LONGEST_PREVIEW = 600.0  # s
_LONGEST_LEAP = 3600.0  # s; a time further ahead is not on the reference's clock


def make_bound(problem: Problem) -> Bound:
    if problem.safety.bound == "preview":
        return Preview(problem).at
    epsilon = constant_bound(problem)
    return lambda t: epsilon


@lru_cache(maxsize=4)
def constant_bound(problem: Problem) -> float:
    """The file's number, or else the least distance to the edge over `safety.horizon`."""
    bound = problem.safety.bound
    if not isinstance(bound, float):
        bound = float(EdgeDistances(problem).over(problem.safety.horizon).min())
        bound = min(bound, problem.safety.widest_bound)
    if reason := too_wide(problem, bound):
        advice = f"Set safety.bound to a number below {problem.bound_limit:.4g}"
        raise UnsafeReferenceError(reason, f"{advice}, or take the state out of model.angles")
    return bound


def too_wide(problem: Problem, epsilon: float) -> str:
    """Why the problem's tolerance or wrapped angles forbid this bound; empty if they do not."""
    if epsilon > problem.safety.widest_bound * (1 + 1e-9):
        shares = [r / t for r, t in zip(problem.lyapunov.reach.tolist(), problem.safety.tolerance)]
        name = problem.names.states[max(problem.names.tracked, key=shares.__getitem__)]
        return f"with a bound of {epsilon:.4g}, the tube is wider than the tolerance of '{name}'"
    if epsilon < problem.bound_limit:
        return ""
    name = problem.names.states[max(problem.tracked_angles, key=problem.lyapunov.reach.__getitem__)]
    return (
        f"with a bound of {epsilon:.4g}, the tube reaches past pi in the angle '{name}', "
        "so the robot could slip whole turns with h > 0"
    )


def clearance(
    problem: Problem, references: ArrayLike, epsilon: ArrayLike | None = None
) -> np.ndarray:
    """Of each reference from the edge, in bounds: its tube fits from 1 on. Whatever keeps a
    reference inside the safe set, or tests that it is, goes by this."""
    bound = constant_bound(problem) if epsilon is None else epsilon
    return problem.safety.largest_bound(np.asarray(references)) / bound


def tube_fits(problem: Problem, x_r: Vector, epsilon: float) -> bool:
    """Without the exception that `required_clearance` makes."""
    return bool(clearance(problem, [x_r], epsilon)[0] >= _FIT_TOLERANCE)


def required_clearance(problem: Problem, epsilon: float) -> float:
    """Below it, the tube is no longer trusted.

    That is about 1, with one exception. A file may give a number that its own reference has no
    space for, as the paper's example does. `check` and the nodes report that from the start, and
    it is tolerated for as long as the fit gets no worse.
    """
    return _FIT_TOLERANCE * min(1.0, _own_distance(problem) / epsilon)


@lru_cache(maxsize=4)
def _own_distance(problem: Problem) -> float:
    if problem.reference.rest or not isinstance(problem.safety.bound, float):
        return math.inf
    try:
        least = float(EdgeDistances(problem).over(problem.safety.horizon).min())
    except UnsafeReferenceError:
        return math.inf
    return least if least < problem.safety.bound else math.inf


def first_misfit(problem: Problem, states: np.ndarray, epsilons: np.ndarray) -> int | None:
    """The first of these references whose tube is no longer trusted to lie in the safe set."""
    found = clearance(problem, states, epsilons)
    suspects = np.flatnonzero(found < _FIT_TOLERANCE).tolist()
    return next((i for i in suspects if found[i] < required_clearance(problem, epsilons[i])), None)


def bound_off_the_clock(problem: Problem, x_r: Vector) -> float:
    """Where the preview has no answer: the constant bound, or less if x_r is near the edge."""
    distance = float(problem.safety.largest_bound(np.array([x_r]))[0])
    constant = constant_bound(problem)
    return min(constant, distance if distance > 0 else _FLOOR * constant)


def reference_jacobian(problem: Problem) -> np.ndarray:
    c = problem.commands(0.0)
    start = np.array(problem.reference.initial)
    return jacobian(lambda x_r: problem.reference_rate(0.0, x_r.tolist(), c), start)


@lru_cache(maxsize=4)
def reference_substeps(problem: Problem) -> int:
    """Integration steps in a period. The bound holds for the reference on exactly this grid."""
    return substeps(problem.loop.period, _LONGEST_STEP, fastest_rate(reference_jacobian(problem)))


def left_safe_set(t: float, state: object) -> UnsafeReferenceError:
    what = "leaves the safe set" if np.isfinite(np.asarray(state)).all() else "is not finite"
    return UnsafeReferenceError(
        f"the reference {what} at t = {t:.3f} s",
        "Change reference.commands, reference.initial or the safe set",
    )


def lower_between_samples(distances: np.ndarray) -> np.ndarray:
    """Lower evenly spaced distances by how far a smooth curve can dip between two of them."""
    bends = np.maximum(distances[:-2] - 2 * distances[1:-1] + distances[2:], 0.0)
    bends = np.concatenate([bends[:1], bends[:1], bends, bends[-1:], bends[-1:]])
    return distances - np.maximum(np.maximum(bends[:-2], bends[1:-1]), bends[2:]) / 8


class EdgeDistances:
    """d(t): the distance from the file's reference to the edge of the safe set, as a stream."""

    def __init__(self, problem: Problem) -> None:
        self.spacing = problem.loop.period / reference_substeps(problem)
        self._distance = problem.safety.largest_bound
        self._path = self._integrate(problem)
        self._taken = 0
        self.floor = _FLOOR * max(self._distance(np.array([problem.reference.initial]))[0], 0.0)

    def over(self, duration: float) -> np.ndarray:
        return self.take(max(round(duration / self.spacing) + 1, 3))

    def take(self, count: int) -> np.ndarray:
        """The next points. Raises UnsafeReferenceError where the reference reaches the edge."""
        values = itertools.chain.from_iterable(itertools.islice(self._path, count))
        states = np.fromiter(values, float).reshape(count, -1)
        distances = self._distance(states)
        if (distances > self.floor).all():
            distances = lower_between_samples(distances)
        outside = np.flatnonzero(~(distances > self.floor))
        if len(outside):
            raise left_safe_set((self._taken + outside[0]) * self.spacing, states[outside[0]])
        self._taken += count
        return distances

    def _integrate(self, problem: Problem) -> Iterator[tuple[float, ...]]:
        state, step, dt = problem.reference.initial, problem.scripted_reference_step, self.spacing
        for index in itertools.count():
            yield state
            state = step(index * dt, dt, state, ())


class Preview:
    """epsilon(t) = min over s >= t of d(s) exp(alpha1 (s - t) / 2).

    This is the largest curve under the distance d that obeys Assumption 4. The horizon moves with
    t. It is long enough that nothing beyond it can matter, as d never goes below a floor.
    For a t that is negative or leaps far ahead, the result is NaN.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._rate = problem.lyapunov.shrink_rate
        if -math.log(_FLOOR) / self._rate > _LONGEST_PREVIEW:
            raise ProblemError(
                f"safety.bound: Assumption 4 lets the bound shrink by only {self._rate:.2g}/s, so "
                f"preview would look more than {_LONGEST_PREVIEW:g} s ahead. Use constant"
            )
        if problem.model.angles:
            constant_bound(problem)  # refuses a tube that is too wide for the angles at all times
        self._rewind()

    def at(self, t: float) -> float:
        position = t / self._spacing - self._first
        if t < 0 or not -_BLOCK <= position < _BLOCK:
            if t < 0 or position * self._spacing > _LONGEST_LEAP:
                return math.nan
            position = self._seek(t)
        index = int(position + _BLOCK)
        before, after = self._logs[index], self._logs[index + 1]
        return math.exp(before + (position + _BLOCK - index) * (after - before))

    def _rewind(self) -> None:
        self._distances = EdgeDistances(self._problem)
        self._spacing = self._distances.spacing
        self._first = 0
        self._ahead = np.empty(0)  # log d, from the point `_first` on
        # log epsilon, for a block on each side of `_first`: solvers step back a little.
        self._logs = [math.nan] * (2 * _BLOCK + 2)
        self._compute_block()

    def _seek(self, t: float) -> float:
        if t / self._spacing < self._first:
            self._rewind()
        while t / self._spacing - self._first >= _BLOCK:
            self._first += _BLOCK
            self._ahead = self._ahead[_BLOCK:]
            self._compute_block()
        return t / self._spacing - self._first

    def _compute_block(self) -> None:
        growth = self._rate * self._spacing
        self._look_ahead(_BLOCK + 1)
        floor = math.log(self._distances.floor)
        needed = (self._ahead[: _BLOCK + 1].max() - floor) / growth
        self._look_ahead(_BLOCK + 3 + int(min(needed, 2 * _LONGEST_PREVIEW / self._spacing)))
        allowance = growth * np.arange(len(self._ahead))
        ceilings = self._ahead + allowance
        ceilings[-1] = floor + allowance[-1]
        logs = np.minimum.accumulate(ceilings[::-1])[::-1] - allowance
        self._logs = self._logs[_BLOCK : 2 * _BLOCK] + logs[: _BLOCK + 2].tolist()

    def _look_ahead(self, points: int) -> None:
        if len(self._ahead) < points:
            more = self._distances.take(max(points - len(self._ahead), _BLOCK))
            widest = min(
                _FIT_TOLERANCE * self._problem.bound_limit, self._problem.safety.widest_bound
            )
            self._ahead = np.concatenate([self._ahead, np.log(np.minimum(more, widest))])


def half_widths(problem: Problem) -> np.ndarray:
    """Of the tube in each state, at the constant bound."""
    return constant_bound(problem) * problem.lyapunov.reach


def tail_limits(problem: Problem) -> np.ndarray:
    """The lowest and the highest position of each joint of an arm at which the tube fits."""
    size = len(problem.joints)
    return np.transpose(problem.safety.box[:size]) + np.outer([1, -1], half_widths(problem)[:size])
