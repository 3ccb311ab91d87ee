"""What `feedforward` sends to a trajectory controller: the next points, and a tail that stops.

    interface    a point's position                     its speed       its effort
    effort       q_r                                    v_r             u_ff + Y W
    velocity     q_r + (Y W - withheld) / k             v_r
    position     u_ff + Y W + f - withheld              v_r + lag a_r

That controller adds f = -K e itself, but on positions. So its output is the law's u in each case.
The first point is for the state's own instant, and so lies in the past. The controller is then
always between two of our points, however it is set to begin a new trajectory.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ..problem.problem import Margins, Problem, StateFunction
from ..reference.bound import constant_bound
from ..reference.motion_limits import linear_inverse
from ..symbolic.algebra import times
from ..symbolic.backend import Buffer, compilable, compilable_once
from ..symbolic.codegen import compile_function
from ..symbolic.expressions import Vector
from .memory import Memory
from .plan_message import EFFORT, FIRST_POINT, POSITION, VELOCITY, interface_of, point_length
from .regressors import Regressors, Robot, new_regressors, robot_of, weights_of_each_input
from .tail import Motion, Tail, new_motion, new_tail

TAIL_POINTS = 4
_PARTED = 0.1  # of the tube: a step that the feedback takes without a jolt


class ShortPlans(NamedTuple):
    interface: int
    robot: Robot
    first_weights: tuple[int, ...]
    commands_for: Callable[[Vector, Vector], Vector]  # of x_r, and the rates that they drive
    margins: StateFunction[Margins]
    parted: float  # V, from a tail to the reference
    late: int  # ticks until a message has surely arrived
    period: float
    lag: float  # of servos
    k: Buffer  # the feedback on velocities
    lows: Buffer  # of each input
    highs: Buffer
    tail: Tail
    message: Buffer  # see `plan_message.py`; the rest are buffers
    regressors: Regressors
    motion: Motion
    state: Buffer

    @compilable
    def compose(self, memory: Memory, t: float, ahead: Sequence[Vector], known: int) -> None:
        """After the law's step at t. `ahead` has x_r from then on, a period apart, and its first
        `known` rows are no guess: at least two."""
        self.message[0], self.message[1] = t, 0.0
        for i in range(known):
            _by_differences(self, ahead, i, known)
            _add_point(self, memory, i * self.period)
        _add_tail(self, memory, (known - 1) * self.period)

    def compose_a_stop(self, memory: Memory, t: float, x: Vector) -> None:
        """From this state of an arm that takes torques, in place of the reference's."""
        size, motion = len(self.k), self.motion
        motion.positions[:], motion.speeds[:] = x[:size], x[size:]
        motion.speeding_up[:], self.message[:FIRST_POINT] = [0.0] * size, [t, 0.0]
        _add_point(self, memory, 0.0)
        _add_tail(self, memory, 0.0)

    @compilable
    def has_parted(self, t: float, ahead: Sequence[Vector]) -> bool:
        """Whether the last message has braked so far that the next would come as a jolt."""
        due, c = t + self.late * self.period, self.motion.positions
        if not due > self.tail.span[0]:
            return False
        self.tail.motion_at(due, self.motion)
        copy_state(self.motion, self.state)
        return self.margins(0.0, self.state, ahead[self.late], c).lyapunov_value > self.parted


@compilable
def copy_state(motion: Motion, state: Buffer) -> None:
    size = len(motion.positions)
    for i in range(len(state)):
        state[i] = motion.positions[i] if i < size else motion.speeds[i - size]


@compilable
def _by_differences(plans: ShortPlans, ahead: Sequence[Vector], i: int, known: int) -> None:
    """The reference's own rates jump at each of its ticks. These are their means."""
    motion, period, size = plans.motion, plans.period, len(plans.k)
    before, after, inner = max(i - 1, 0), min(i + 1, known - 1), min(max(i, 1), known - 2)
    seconds = (after - before) * period
    for j in range(size):
        motion.positions[j] = ahead[i][j]
        if plans.interface == EFFORT:
            motion.speeds[j] = ahead[i][size + j]
            motion.speeding_up[j] = (ahead[after][size + j] - ahead[before][size + j]) / seconds
        else:
            motion.speeds[j] = (ahead[after][j] - ahead[before][j]) / seconds
            bend = ahead[inner + 1][j] - 2.0 * ahead[inner][j] + ahead[max(inner - 1, 0)][j]
            # Any more is a reference that stops to wait.
            is_a_ramp = known > 2 and abs(bend) <= 2.0 * plans.tail.braking[j] * period * period
            motion.speeding_up[j] = bend / (period * period) if is_a_ramp else 0.0


@compilable
def _add_tail(plans: ShortPlans, memory: Memory, begins: float) -> None:
    """Its first point comes soon, as the efforts between two points are a straight line."""
    tail, motion, t, period = plans.tail, plans.motion, plans.message[0], plans.period
    tail.set_out(t + begins, motion.positions, motion.speeds)
    stride = max(tail.span[1] - tail.span[0] - period, period) / (TAIL_POINTS - 1)
    for i in range(TAIL_POINTS):
        seconds = begins + period + i * stride
        tail.motion_at(t + seconds if i < TAIL_POINTS - 1 else math.inf, motion)
        for j, speed in enumerate(motion.speeds):  # from a higher one, a cubic would overshoot
            most = 3.0 * abs(tail.way_left(j, motion.positions[j])) / stride
            motion.speeds[j] = min(max(speed, -most), most)
        _add_point(plans, memory, seconds)


@compilable_once
def _add_point(plans: ShortPlans, memory: Memory, seconds: float) -> None:
    positions, speeds, accelerations = plans.motion
    state, y, message, size = plans.state, plans.regressors, plans.message, len(positions)
    copy_state(plans.motion, state)
    for j in range(size):
        y.speeding_up[j] = accelerations[j]
    c = plans.commands_for(state, accelerations if plans.interface == EFFORT else speeds)
    plans.robot.fill(state, plans.robot.terms(0.0, state, state, c), y)
    at, first = FIRST_POINT + int(message[1]) * point_length(size), plans.first_weights
    message[1], message[at] = message[1] + 1.0, seconds
    for j in range(size):
        u, position, speed = y.feedforward[j], positions[j], speeds[j]
        for i in range(first[0]):
            u += y.shared[i][j] * memory.weights[i]
        for i in range(first[j], first[j + 1]):
            u += y.own[i - first[0]] * memory.weights[i]
        u += (plans.interface == POSITION) * memory.feedback[j] - memory.withheld[j]
        u = min(max(u, plans.lows[j]), plans.highs[j])
        if plans.interface == POSITION:
            position, speed = u, speed + plans.lag * accelerations[j]
        elif plans.interface == VELOCITY:
            position += (u - speed) / plans.k[j]
        message[at + 1 + j], message[at + 1 + size + j] = position, speed
        message[at + 1 + 2 * size + j] = u if plans.interface == EFFORT else 0.0


def longest_message(problem: Problem) -> int:
    assert problem.loop.through is not None
    points = problem.loop.through.lead + 1 + TAIL_POINTS
    return FIRST_POINT + points * point_length(len(problem.joints))


def short_plans(problem: Problem) -> ShortPlans:
    loop, size, servo = problem.loop, len(problem.joints), problem.model.servo
    lows, highs = np.transpose(loop.input_limits).tolist()
    return ShortPlans(
        interface=interface_of(problem),
        robot=robot_of(problem),
        first_weights=tuple(itertools.accumulate(weights_of_each_input(problem))),
        commands_for=_commands_for(problem),
        margins=problem.margins,
        parted=problem.lyapunov.k1 * (_PARTED * constant_bound(problem)) ** 2,
        late=math.ceil(loop.latency * loop.rate - 1e-9),
        period=loop.period,
        lag=servo.lag if servo else 0.0,
        k=problem.gains.matrix.diagonal().tolist(),
        lows=lows,
        highs=highs,
        tail=new_tail(problem),
        message=[0.0] * longest_message(problem),
        regressors=new_regressors(problem),
        motion=new_motion(size),
        state=[0.0] * len(problem.names.states),
    )


def _commands_for(problem: Problem) -> Callable[[Vector, Vector], Vector]:
    names, (by_state, inverse) = problem.names, linear_inverse(problem)
    rates = sympy.symbols(f"rate:{len(names.c)}", cls=sympy.Dummy)
    commands = times(np.hstack([-inverse @ by_state, inverse]), [*names.x_r, *rates])
    return compile_function([names.x_r, rates], commands, tunable=True)
