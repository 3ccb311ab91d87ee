"""Keeps the reference on a plan. Times are seconds on the reference's clock."""

import copy
import math
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from ..errors import Unusable
from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .curve import AT_REST, Motions, through
from .one_tick import one_tick
from .orders import Job, Order, Result, result_of
from .pacing import Paced, Pacer
from .passage import Passage
from .room import Easing, Room
from .trajectory import Trajectory

_CORRECTION = 0.2  # of the error in position that a tick takes out
_TICKS_AHEAD = 100  # of the curve that are computed at a time
_AT_ONCE = 3  # ticks from the arrival of a plan to its beginning
_CAUGHT_UP = 0.12  # s of pacing, which a plan tries to make up for
_BETWEEN_TRIES = 0.05  # s, to stop a cancelled plan
_SAME = 1e-4  # rad or m


class _Coming(NamedTuple):
    """An order that is being paced."""

    order: Order
    result: Future[Result]
    start: Motions  # from which it will set out
    due: float  # then: on the running plan's own time if it is `on_the_way`
    on_the_way: bool


class Follower:
    """The commands carry the plan's velocity and acceleration: a goal runs ahead of its joint by
    just so much that the reference's own dynamics give them."""

    def __init__(self, problem: Problem, room: Room, passage: Passage | None = None) -> None:
        assert problem.reference.joints is not None
        self._problem, self._room, self._passage = problem, room, passage
        self._joints, self._period = problem.reference.joints, problem.loop.period
        self._pacer, self._step = Pacer(problem, room, passage), one_tick(problem)
        self._must_ramp = bool(self._joints.velocities or problem.reference.ramps)
        self._paced: Paced | None = None
        self._began, self._is_cancelled, self._next_try = 0.0, False, math.inf
        self._waiting: Order | None = None  # until all is at rest
        self._coming: _Coming | None = None
        self._table, self._table_start = np.empty((0, 0)), 0.0
        self.stretch, self.obstacle = 1.0, ""  # of the last plan; see `Paced`

    @property
    def has_a_plan(self) -> bool:
        return self._paced is not None

    @property
    def expects_a_plan(self) -> bool:
        return self._coming is not None

    @property
    def has_an_order(self) -> bool:
        """That has yet to run."""
        return bool(self._coming or self._waiting)

    def follow(self, order: Order, here: Motions, now: float) -> None:
        """Leave the motion `here` for this order, unless it is refused."""
        self._coming, moves = None, np.abs(here.velocities).max() > AT_REST
        if order.elsewhere is None:
            self._take(order, result_of(self._problem, self._job(order, here, now, 0.0)), now, now)
            return
        allowance = self._period * math.ceil(order.allowance / self._period)
        allowance = allowance if moves or allowance <= _CAUGHT_UP else 0.0  # it begins when ready
        due, on_the_way = now + allowance, bool(moves and self._paced)
        if moves and self._paced:
            due -= self._began
            here = Motions._make(rows[0] for rows in self._paced.curve.at(np.array([due])))
        elif moves:  # where commands will take it is not known
            self._take(order, None, now, now)
            return
        result = order.elsewhere(self._job(order, here, now, allowance))
        self._coming = _Coming(order, result, here, due, on_the_way)

    def take_what_has_come(self, here: Motions, now: float) -> None:
        """Call it at each tick, while it `expects_a_plan`."""
        assert self._coming is not None
        order, future, start, due, on_the_way = self._coming
        overdue = now - due - self._began * on_the_way
        stands = on_the_way and np.abs(here.velocities).max() <= AT_REST  # and may never get there
        if not (future.done() and (overdue >= -1e-9 or stands)):
            return
        self._coming, result = None, future.result()
        rests = np.abs([start.velocities, here.velocities]).max() <= AT_REST
        if isinstance(result, Unusable) or (on_the_way and -1e-9 <= overdue < self._period - 1e-9):
            self._take(order, result, now - overdue, now)
        elif rests and np.abs(start.positions - here.positions).max() <= _SAME:
            self._take(order, result, now - _idle_time(result, overdue), now)
        else:
            self._take(order, None, now, now)

    def cancel(self, now: float) -> None:
        """Stop on the path."""
        self._waiting = self._coming = None
        self.stretch, self.obstacle, self._is_cancelled = 1.0, "", True
        self._try_to_stop(now)

    def release(self) -> None:
        """Something else moves the reference from now on."""
        self._paced = self._waiting = self._coming = None
        self.stretch, self.obstacle = 1.0, ""

    def forget_orders(self) -> None:
        self._waiting = self._coming = None

    def _try_to_stop(self, now: float) -> None:
        """Where the plan itself brakes or turns at the limit, a stop has to begin later."""
        self._next_try = math.inf
        if self._paced and now - self._began < self._paced.curve.end:
            if curve := self._pacer.stopping(self._paced.curve, now - self._began):
                self._paced, self._table = self._paced._replace(curve=curve), self._table[:0]
            else:
                self._next_try = now + _BETWEEN_TRIES

    def _job(self, order: Order, start: Motions, now: float, allowance: float) -> Job:
        if not self._must_ramp:
            start = Motions(start.positions, 0 * start.positions, 0 * start.positions)
        # A plan for now finds a reference that is ahead, or one that is still pacing it.
        loop, lead = self._problem.loop, order.start - now
        lead -= allowance if allowance <= _CAUGHT_UP else min(max(lead, 0.0), allowance)
        late = loop.lead + allowance + _AT_ONCE * self._period if loop.through or allowance else 0.0
        easings = self._room.easing, self._passage.easing if self._passage else Easing()
        return Job(order.plan, start, lead, late, order.whole, *map(copy.copy, easings))

    def _take(self, order: Order, result: Result, began: float, now: float) -> None:
        if isinstance(result, Unusable):
            order.refusal = str(result)
            if order.is_taken:
                self._waiting, self.obstacle = None, order.refusal
        elif result is None:
            self.cancel(now)
            self._waiting, order.start, order.is_taken = order, max(order.start, now), True
        else:
            self._waiting, self._paced, self._began = None, result, began
            self.stretch, self.obstacle = result.stretch, result.obstacle
            self._table, self._is_cancelled, order.is_taken = self._table[:0], False, True

    def overtime(self, now: float) -> float:
        """Seconds since the end of the plan, as it was paced; negative before."""
        if self._waiting or not self._paced:
            return -np.inf
        return now - self._began - self._paced.curve.end

    def limits(self, now: float) -> bool:
        """Whether the reference is doing less than the plan asks."""
        return bool(self._waiting or self.obstacle or (self.stretch > 1 and self.overtime(now) < 0))

    def desired(self, now: float) -> Motions | None:
        return (
            self._paced.curve.at(np.array([max(now - self._began, 0.0)])) if self._paced else None
        )

    def at_rest(self, here: Motions, now: float, is_slowed: bool) -> None:
        """The reference stands, so the next plan may begin. One that was cancelled while it is
        slowed need not go on to brake."""
        if (
            self._is_cancelled
            and self._paced
            and is_slowed
            and now < self._began + self._paced.curve.end
        ):
            self._stop_dead(self._paced, now)
        self._is_cancelled &= self.overtime(now) < 0
        if (order := self._waiting) and not self._coming:
            order.start = max(order.start, now)
            # When it is slowed, `here` is at full pace.
            self.follow(
                order, here._replace(velocities=0 * here.positions) if is_slowed else here, now
            )

    @property
    def awaits_rest(self) -> bool:
        return bool(self._waiting or (self._is_cancelled and self._paced))

    def own_speeds(self, now: float) -> np.ndarray:
        """Of the plan at its full pace, in the tick that begins now."""
        (here, there), joints = self._both_ends(now, 1.0), self._joints
        if joints.velocities:
            return np.asarray(there[joints.velocities])
        return np.asarray((there - here)[joints.positions] / self._period)

    def command(self, x_r: Vector, now: float, share: float) -> tuple[float, ...]:
        """For the tick that begins now, at this share of the plan's pace."""
        if self._is_cancelled and now >= self._next_try:
            self._try_to_stop(now)
        state, (here, there), joints = np.array(x_r), self._both_ends(now, share), self._joints
        wanted = there[joints.driven]
        if joints.velocities:
            wanted = share * wanted + _CORRECTION / self._period * (here - state)[joints.positions]
        if share < 1:
            self._began, self._table = self._began + (1 - share) * self._period, self._table[:0]
        return self._step.command(state, wanted)

    def _stop_dead(self, paced: Paced, now: float) -> None:
        position = paced.curve.at(np.array([now - self._began])).positions[0]
        there = Trajectory(np.array([1.0]), position[None])
        curve = through(there, position, 0 * position, 0.0, 1.0).stopping(0.0, 1e-9)
        self._paced, self._began, self._table = (
            paced._replace(curve=curve),
            now - 1e-9,
            self._table[:0],
        )

    def _both_ends(self, now: float, share: float) -> np.ndarray:
        assert self._paced is not None
        row = round((now - self._table_start) / self._period)
        if share < 1 or not 0 <= row < len(self._table) - 1:
            ticks = np.array([0, share]) if share < 1 else np.arange(_TICKS_AHEAD)
            motions = self._paced.curve.at(now - self._began + self._period * ticks)
            self._table = self._pacer.limits.states(motions.positions, motions.velocities)
            self._table_start, row = now, 0
        return self._table[row : row + 2]


def _idle_time(result: Result, overdue: float) -> float:
    """A plan that comes late is still on time, if it would not have moved yet."""
    if not isinstance(result, Paced) or overdue <= 0:
        return 0.0
    positions, speeds, _ = result.curve.at(np.linspace(0, overdue, 10))
    return (
        overdue
        if np.ptp(positions, axis=0).max() <= _SAME and np.abs(speeds).max() <= AT_REST
        else 0.0
    )
