"""Where in the safe set it takes the most to hold the robot or to move it on, and when."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..problem.problem import Problem
from ..reference.bound import constant_bound
from ..reference.governor import resting_command
from ..simulation.poses import is_a_rate
from ..symbolic.algebra import jacobian
from .demand import Demand
from .durations import Durations, depends_on_time
from .extent import far_ends, pulled_inside
from .space import sobol_points
from .tube import Course

_PLACES = 1_024
_ZOOMS = (0.2, 0.06, 0.02)  # of the box: the widths of closer looks around the worst place
_PLACES_IN_A_ZOOM = 32
_TICKS_OF_A_COURSE = 300
_NEW = 0.02  # of the needs' size: a place must take so much more than the courses did
_NEW_CHANGE = 0.2  # the same, for a change of the load
_MOST_PLACES = 6


def telling_times(problem: Problem, durations: Durations) -> list[float]:
    """The start; and if time matters, just after each event, and some times up to the horizon."""
    if not depends_on_time(problem):
        return [0.0]
    after_events = [time + problem.loop.period for time in durations.events]
    uneven = np.random.default_rng(0).uniform(0, durations.horizon, 6)
    return [0.0, *after_events, *uneven.tolist(), durations.horizon]


def unvisited_places(
    problem: Problem, durations: Durations, courses: list[Course]
) -> list[np.ndarray]:
    """Poses that the governor allows, at which an input needs more than on any of the courses."""
    need, box = _Need(problem, courses), _poses(problem, courses)
    seen = np.vstack([need.along(course) for course in courses])
    start = np.array(problem.reference.initial)
    spread = box[:, 0] + sobol_points(len(box), _PLACES, 0) * np.ptp(box, axis=1)
    places = np.vstack([pulled_inside(problem, start, spread), far_ends(problem, start, box)])
    found: list[tuple[float, np.ndarray]] = []
    times, inputs = telling_times(problem, durations), len(problem.names.inputs)
    needs = np.array([need.at([t] * len(places), places) for t in times])
    for column, known in enumerate(seen.max(axis=0)):
        when, where = np.unravel_index(needs[..., column].argmax(), needs.shape[:2])
        place, most = places[where], needs[when, where, column]
        for near in _zooms(box):
            tried = np.vstack([place, pulled_inside(problem, start, np.clip(place + near, *box.T))])
            values = need.at([times[when]] * len(tried), tried)[:, column]
            place, most = tried[values.argmax()], values.max()
        size = max(np.abs(seen[:, column]).max(), abs(most), 1e-9)
        if most - known > (_NEW if column % (3 * inputs) < inputs else _NEW_CHANGE) * size:
            found.append((most / need.limits[column] + 1e-3 * (most - known) / size, place))
    return [place for _, place in sorted(found, key=lambda pair: -pair[0])[:_MOST_PLACES]]


class _Need:
    """The input that holds the plant at a pose under the largest uncertainty; how much that
    uncertainty changes as the plant moves on at full speed, each way; and their negatives."""

    def __init__(self, problem: Problem, courses: list[Course]) -> None:
        fastest = np.max([np.abs(course.states).max(axis=0) for course in courses], axis=0)
        widths = np.nan_to_num(problem.lyapunov.reach, posinf=0.0) * constant_bound(problem)
        self._move = np.where(is_a_rate(problem), fastest, widths)
        self._problem, start = problem, problem.reference.initial
        self._demand = Demand(problem)
        self._factor = max(1.0, *problem.campaign.uncertainty, key=abs)
        self._still = np.array(start)
        self._resting = np.array(resting_command(problem, start))
        held = [value is None for value in problem.reference.rest or ()]
        rates = jacobian(lambda c: problem.reference_rate(0.0, start, c.tolist()), self._resting)
        self._correction = np.linalg.pinv(np.nan_to_num(rates) * held)
        lows, highs = np.transpose(problem.loop.input_limits)
        self.limits = np.maximum(np.abs([*np.tile(highs, 3), *np.tile(lows, 3)]), 1e-9)

    def at(self, times: Iterable[float], poses: np.ndarray) -> np.ndarray:
        needs = np.nan_to_num(list(map(self._one, times, poses.tolist())), posinf=0.0, neginf=0.0)
        return np.hstack([needs, -needs])

    def along(self, course: Course) -> np.ndarray:
        ticks = np.linspace(0, len(course.times) - 1, _TICKS_OF_A_COURSE).astype(int)
        poses = np.where(is_a_rate(self._problem), self._still, course.states[ticks])
        return self.at(course.times[ticks].tolist(), poses)

    def _one(self, t: float, x: list[float]) -> np.ndarray:
        problem = self._problem
        # One Newton step finds the command that holds this pose, if the commands act linearly.
        rate = problem.reference_rate(t, x, self._resting.tolist())
        c = (self._resting - self._correction @ rate).tolist()
        nominal, delta = np.array(self._demand.terms(t, x, c))
        holding = self._demand.input_for(t, x, c, np.nan_to_num(nominal - self._factor * delta))
        moved = (x + self._move).tolist(), (x - self._move).tolist()
        return np.concatenate([holding, *(self._demand.terms(t, y, c)[1] - delta for y in moved)])


def _poses(problem: Problem, courses: list[Course]) -> np.ndarray:
    """The box around the safe set, at rest. An open side ends where the courses did."""
    start, states = np.array(problem.reference.initial), np.vstack([c.states for c in courses])
    reached = np.transpose([states.min(axis=0), states.max(axis=0)])
    box = problem.safe_box
    box = np.where(np.isfinite(box), box, reached)
    return np.where(is_a_rate(problem)[:, None], start[:, None], box)


def _zooms(box: np.ndarray) -> Iterator[np.ndarray]:
    around = (sobol_points(len(box), _PLACES_IN_A_ZOOM, 1) - 0.5) * np.ptp(box, axis=1)
    return (width * around for width in _ZOOMS)
