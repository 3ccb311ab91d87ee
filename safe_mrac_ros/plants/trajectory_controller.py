"""A robot's own trajectory controller, around any plant. Its input is a whole message.

It does what `joint_trajectory_controller` does with ours: a cubic between two points, a straight
line between their efforts, and the last point for ever. The feedback is on this instant, and the
feedforward from one period ahead.
"""

import math
from typing import NamedTuple

import numpy as np

from ..control.plan_message import (
    EFFORT,
    FIRST_POINT,
    POSITION,
    ControllerGains,
    controller_gains,
    interface_of,
    point_length,
)
from ..problem.body.arm import Arm, make_arm
from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .choice import no_input
from .delay_line import DelayLine, new_delay_line
from .faults import Encoders
from .interface import Plant, Structure

_INSTANT = 1e-9  # s
_NOISE_ROWS = 1_009  # it is used round and round; a prime keeps it out of step with any motion


class Followed(NamedTuple):
    """It serves one run at a time."""

    inner: Plant[object]
    interface: int
    model: Arm | int  # for torques; Numba takes no None
    pid: ControllerGains
    lows: Buffer  # of each input: the hardware's limits
    highs: Buffer
    period: float
    latency: float
    encoders: Encoders
    noise: list[Buffer]
    outputs: DelayLine
    cycles: list[int]  # one entry: those so far
    now: list[Buffer]  # the positions, speeds and efforts that are desired
    soon: list[Buffer]
    output: Buffer

    @property
    def structure(self) -> Structure:
        return self.inner.structure

    def substeps(self, period: float) -> int:
        return self.inner.substeps(period)

    def initial(self, x: Vector) -> object:
        """It holds that pose until the first message, as it would have come to do by then."""
        size = len(self.output)
        self.now[0][:], self.soon[0][:] = map(float, x[:size]), [math.nan] * size
        if isinstance(self.model, Arm):
            self.soon[2][:] = self.outputs.inputs[0][:] = self.model.torques_at(
                x, self.now[1]
            ).tolist()
        return self.inner.initial(x)

    @compilable
    def step(self, state: object, t: float, dt: float, u: Vector) -> object:
        end, outputs = t + dt, self.outputs
        while t < end - _INSTANT:
            if self.cycles[0] * self.period <= t + _INSTANT:
                _update(self, self.inner.measure(state), t, u)
                self.cycles[0] = math.floor((t + _INSTANT) / self.period) + 1
            applied = outputs.inputs[outputs.slot_at(t + _INSTANT)]
            until = min(end, self.cycles[0] * self.period, outputs.next_change())
            state, t = self.inner.step(state, t, until - t, applied), until
        return state

    @compilable
    def measure(self, state: object) -> Vector:
        return self.inner.measure(state)


@compilable
def _update(self: Followed, x: Vector, t: float, message: Vector) -> None:
    size, now, soon, gains = len(self.output), self.now, self.soon, self.pid
    if message[1] > 0.0:
        desired_at(message, t, now)
        desired_at(message, t + self.period, soon)
    noise = self.noise[self.cycles[0] % len(self.noise)]
    for j in range(size):
        u = soon[0][j]
        if self.interface != POSITION:
            feedback = gains.p[j] * (now[0][j] - self.encoders.reading(j, x[j] + noise[j]))
            if self.interface == EFFORT:
                speed = self.encoders.reading(size + j, x[size + j] + noise[size + j])
                feedback += gains.d[j] * (now[1][j] - speed)
            feedback = min(max(feedback, -gains.u_clamp_max[j]), gains.u_clamp_max[j])
            u = gains.ff_velocity_scale[j] * soon[1][j] + soon[2][j] + feedback
        low, high = self.lows[j], self.highs[j]
        self.output[j] = low if u < low else high if u > high else u
    self.outputs.send(self.output, t + self.latency)


@compilable
def desired_at(message: Vector, t: float, result: list[Buffer]) -> None:
    size, count, seconds = len(result[0]), int(message[1]), t - message[0]
    length, a = point_length(size), FIRST_POINT
    last = a + (count - 1) * length
    while a < last and message[a + length] <= seconds:
        a += length
    b = min(a + length, last)
    span = message[b] - message[a] if b > a else 1.0
    s = max(seconds - message[a], 0.0) / span if b > a else 0.0
    for j in range(size):
        q, v, effort = a + 1 + j, a + 1 + size + j, a + 1 + 2 * size + j
        first, second = message[v], message[v + b - a]
        slope = (message[q + b - a] - message[q]) / span
        square, cube = 3.0 * slope - 2.0 * first - second, first + second - 2.0 * slope
        result[0][j] = message[q] + span * s * (first + s * (square + s * cube))
        result[1][j] = first + s * (2.0 * square + 3.0 * s * cube)
        result[2][j] = message[effort] + s * (message[effort + b - a] - message[effort])


def followed(
    problem: Problem,
    plant: Plant[object],
    latency: float,
    encoders: Encoders,
    noise: np.ndarray,
    seed: tuple[int, ...],
) -> Followed:
    through, size, interface = problem.loop.through, len(problem.joints), interface_of(problem)
    assert through is not None
    lows, highs = np.transpose(problem.loop.input_limits).tolist()
    draws = np.random.default_rng([*seed, 6]).normal(size=(_NOISE_ROWS, len(noise)))
    return Followed(
        inner=plant,
        interface=interface,
        model=make_arm(problem.arms.body.as_commanded()) if interface == EFFORT else 0,
        pid=controller_gains(problem),
        lows=lows,
        highs=highs,
        period=through.period,
        latency=float(latency),
        encoders=encoders,
        noise=(draws * noise).tolist(),
        outputs=new_delay_line(no_input(problem), latency * through.rate),
        cycles=[0],
        now=np.zeros((3, size)).tolist(),
        soon=np.zeros((3, size)).tolist(),
        output=[0.0] * size,
    )
