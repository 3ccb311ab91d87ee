"""Supervision against robots that are written out here: ones that lie, and ones that are rough."""

import math
from collections import deque

import numpy as np
import pytest
from support import joint, released

from safe_mrac_ros import ProblemError
from safe_mrac_ros.reference.point import ReferencePoint
from safe_mrac_ros.supervision.inputs import Inputs
from safe_mrac_ros.supervision.supervisor import Supervisor
from safe_mrac_ros.timestamps import nanoseconds

COUNT = math.tau / 4096
PERIOD = 0.005


class Joint:
    """The joint example's loop, around a pendulum with static friction."""

    def __init__(self, sense=None, sway=0.5, friction=0.0, speed_of_time=1.0, **overrides):
        problem = joint(**overrides)
        self.inputs, self.supervisor = Inputs(problem), Supervisor(problem)
        self.sense, self.sway = sense or (lambda t, q, v: [q, v]), sway
        self.friction, self.speed_of_time = friction, speed_of_time
        self.t, self.q, self.v, self.u, self.braked, self.load = 0.0, 0.0, 0.0, 0.0, False, 1.0
        self.farthest = 0.0

    def reference(self):
        """Sways from rest. The goal is the one that makes this solve the reference model."""
        q, v = self.sway * (1 - math.cos(self.t)) / 2, self.sway * math.sin(self.t) / 2
        return [q, v], [q + (self.sway * math.cos(self.t) / 2 + 6 * v) / 9]

    def tick(self):
        now = nanoseconds(100 + self.t)
        self.inputs.put_state(0, self.sense(self.t, self.q, self.v), now, now)
        self.inputs.put_reference(ReferencePoint(now, *self.reference()), now)
        self.u = self.supervisor.tick(self.inputs.sample(now), self.inputs.x).command[0]
        dt = PERIOD * self.speed_of_time
        v = self.v + dt * (self.u - self.load * math.cos(self.q)) / 0.3
        v = math.copysign(max(abs(v) - dt * self.friction / 0.3, 0.0), v)
        self.v = 0.0 if self.braked else v
        self.q, self.t = self.q + dt * self.v, self.t + PERIOD
        self.farthest = max(self.farthest, abs(self.q))

    def run(self, seconds):
        """Stops at the fallback. Gives the status."""
        for _ in range(round(seconds / PERIOD)):
            self.tick()
            if self.supervisor.status == "fallback":
                break
        return self.supervisor.status


def noisy(seed=0, size=1.0):
    random = np.random.default_rng(seed)
    return lambda t, q, v: (random.normal([q, v], [0.0005 * size, 0.005 * size])).tolist()


def encoder(window):
    """Twelve bits, and a speed from the difference over some samples."""
    past = deque(maxlen=window + 1)

    def sense(t, q, v):
        past.append(COUNT * round(q / COUNT))
        return [past[-1], (past[-1] - past[0]) / (window * PERIOD)]

    return sense


def repeating(every):
    """A driver that publishes faster than it reads its hardware."""
    ticks, held = iter(range(10**9)), []

    def sense(t, q, v):
        if next(ticks) % every == 0:
            held[:] = q, v
        return list(held)

    return sense


@pytest.mark.parametrize("start", [0.5, 1.0, 2.0, 2.6, 2.8, 3.6, 4.5])
@pytest.mark.parametrize("sense", [noisy, lambda: encoder(8), lambda: None])
def test_a_freeze_in_mid_move_gives_the_fallback_near_the_reference(start, sense):
    robot = Joint(sense())
    assert robot.run(start) == "active"
    frozen = list(robot.inputs.x)
    robot.sense = lambda *_: frozen
    assert robot.run(2) == "fallback"
    assert "stays the same" in robot.supervisor.reason.text
    assert abs(robot.q - robot.reference()[0][0]) < 0.25
    assert abs(robot.v) < 3


def test_a_freeze_at_a_speed_of_zero_looks_like_friction_and_is_found_later():
    robot = Joint(encoder(8))
    robot.run(3.1)
    frozen = [robot.inputs.x[0], 0.0]
    robot.sense = lambda *_: frozen
    assert robot.run(2) == "fallback"
    assert robot.farthest < 1


def test_a_noisy_sensor_that_freezes_at_rest_counts_as_silent():
    robot = Joint(noisy(), sway=0.0)
    robot.run(5)
    frozen = list(robot.inputs.x)
    robot.sense = lambda *_: frozen
    assert (robot.run(0.2), robot.run(0.1)) == ("active", "fallback")


@pytest.mark.parametrize("frozen", [0, 1], ids=["position", "speed"])
def test_one_frozen_field_is_enough(frozen):
    robot = Joint(noisy())
    robot.run(1.5)
    value, sense = robot.inputs.x[frozen], robot.sense
    robot.sense = lambda *x: [value if i == frozen else y for i, y in enumerate(sense(*x))]
    assert robot.run(3) == "fallback"
    assert robot.supervisor.reason.state == frozen
    assert robot.farthest < 1


def test_a_position_that_runs_away_from_its_speed_is_named():
    robot = Joint(ros__recover_time=10)
    robot.run(1)
    robot.sense = lambda t, q, v: [q + 2 * (t - 1), v]
    assert robot.run(1) == "fallback"
    assert "otherwise than its speed" in robot.supervisor.reason.text


@pytest.mark.parametrize("bad", [[0.0, 0.0], [50.0, 0.2], [0.35, -2.0], [1e308, -1e308]])
@pytest.mark.parametrize("count", [1, 2])
def test_a_short_spike_is_skipped_and_counted_and_the_command_is_kept(bad, count):
    robot = Joint()
    robot.run(2)
    honest, command, weights = robot.sense, robot.u, robot.supervisor.controller.weights.tolist()
    robot.sense = lambda *_: bad
    assert (robot.run(count * PERIOD), robot.u) == ("active", command)
    assert robot.supervisor.controller.weights.tolist() == weights
    robot.sense = honest
    assert (robot.run(1), robot.supervisor.skipped) == ("active", count)


def test_a_jump_needs_a_reset_even_with_resume_and_does_not_steer_the_fallback():
    robot = Joint(ros__resume=True, ros__fallback=["q"])
    robot.run(2)
    honest, plausible = robot.sense, robot.inputs.x[0]
    robot.sense = lambda t, q, v: [q - 0.4, v]
    assert (robot.run(1), robot.t, robot.u) == ("fallback", pytest.approx(2.015), plausible)
    robot.sense = honest
    assert robot.run(1) == "fallback"
    assert robot.supervisor.reset()
    assert robot.run(1) == "active"


@pytest.mark.parametrize(("setting", "skipped"), [(None, 1), (10, 0), ("off", 0), (False, 0)])
def test_the_file_can_loosen_it_or_turn_it_off(setting, skipped):
    robot = Joint(ros__plausibility=setting)
    robot.run(1)
    robot.sense = lambda t, q, v: [q + 0.09, v]
    robot.tick()
    assert robot.supervisor.skipped == skipped


def test_it_cannot_be_made_stricter_than_it_was_tested():
    with pytest.raises(ProblemError, match=r"ros\.plausibility"):
        joint(ros__plausibility=0)


@pytest.mark.parametrize("sense", [noisy, lambda: None])
@pytest.mark.parametrize("on_violation", ["recover", "fallback"])
@pytest.mark.parametrize("sway", [0.5, 0.2])
def test_after_closed_brakes_it_engages_with_the_weights_from_before(sense, on_violation, sway):
    robot = Joint(sense(), sway, ros__on_violation=on_violation)
    robot.run(7.0)
    holding, robot.braked = robot.load * math.cos(robot.q), True
    assert robot.run(10) == "fallback"
    robot.reference = lambda: ([robot.q, 0.0], [robot.q])
    assert robot.supervisor.reset()
    assert (robot.run(PERIOD), robot.u) == ("active", pytest.approx(holding, abs=0.3))


def test_hold_does_not_keep_a_torque_that_wound_up_against_the_brakes():
    robot = Joint(ros__fallback="hold")
    robot.run(7.0)
    robot.braked = True
    assert (robot.run(10), robot.u) == ("fallback", pytest.approx(1.0, abs=0.3))


@pytest.mark.parametrize("sway", [0.0, 0.5])
@pytest.mark.parametrize(
    "robot",
    [
        lambda sway: Joint(noisy(size=4), sway),
        lambda sway: Joint(encoder(8), sway),
        lambda sway: Joint(encoder(4), sway, friction=0.3),
        lambda sway: Joint(None, sway, friction=0.8),
        lambda sway: Joint(repeating(3), sway),
        lambda sway: Joint(None, sway / 5, speed_of_time=0.4),
    ],
    ids=["undeclared noise", "encoder", "encoder, stiction", "stiction", "repeats", "slow time"],
)
def test_a_rough_robot_that_picks_up_a_load_is_no_fault(robot, sway):
    robot = robot(sway)
    assert robot.run(8) == "active"
    robot.load = 2.0
    assert robot.run(8) == "active"


def test_an_angle_that_wraps_is_no_jump():
    problem = released("base")
    inputs, supervisor = Inputs(problem), Supervisor(problem)
    for tick in range(200):
        now, yaw = nanoseconds(100 + 0.02 * tick), 2 + 0.016 * tick
        inputs.put_state(0, [0.0, 0.0, math.remainder(yaw, math.tau)], now, now)
        inputs.put_reference(ReferencePoint(now, [0, 0, yaw], [0, 0, 0.8]), now)
        supervisor.tick(inputs.sample(now), inputs.x)
    assert (supervisor.status, supervisor.skipped) == ("active", 0)


def test_a_spike_just_before_a_silence_does_not_steer_the_fallback():
    robot = Joint(ros__fallback=["q"])
    robot.run(2)
    plausible, robot.sense = robot.inputs.x[0], lambda *_: [9.0, 0.0]
    robot.tick()
    silence = robot.inputs.sample(nanoseconds(200))
    assert robot.supervisor.tick(silence, robot.inputs.x).command == [plausible]


def drive_base(commands, sense, seconds):
    """A base with exact odometry and a dead band, which answers two periods late."""
    problem, period = released("base"), 0.02
    inputs, supervisor = Inputs(problem), Supervisor(problem)
    x, x_r, on_the_way = np.zeros(3), np.zeros(3), deque([np.zeros(3)] * 2)
    for t in np.arange(0, seconds, period):
        now, c = nanoseconds(100 + t), commands(t)
        inputs.put_state(0, sense(t, x).tolist(), now, now)
        inputs.put_reference(ReferencePoint(now, x_r.tolist(), c), now)
        on_the_way.append(np.array(supervisor.tick(inputs.sample(now), inputs.x).command))
        if supervisor.status == "fallback":
            return t
        forward, left, turn = (u := on_the_way.popleft()) * (np.abs(u).max() > 0.08)
        velocity = complex(forward, left) * np.exp(1j * x[2])
        x = x + period * np.array([velocity.real, velocity.imag, turn])
        x_r = x_r + period * np.array(c)
    return None


def test_odometry_that_stops_dead_at_speed_is_found_before_the_law_winds_up():
    last = []

    def freezing(t, x):
        if t < 1.49:
            last[:] = x
        return np.array(last)

    assert drive_base(lambda t: [0.4, 0.3, 0.3], freezing, 3) == pytest.approx(1.6, abs=0.021)


def test_a_base_that_is_told_to_stop_dead_and_to_go_on_is_no_fault():
    def stop_and_go(t):
        return [0.4, 0.3, 0.3] if t % 1.5 < 0.8 else [0.0, 0.0, 0.0]

    assert drive_base(stop_and_go, lambda t, x: x, 6) is None
