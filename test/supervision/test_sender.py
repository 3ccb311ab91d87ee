"""Supervision behind a trajectory controller, driven with numbers."""

import numpy as np
import pytest
from support import through_trajectory

from safe_mrac_ros.control.plan_message import points_of
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.reference.trajectory import Trajectory
from safe_mrac_ros.supervision.inputs import Inputs
from safe_mrac_ros.supervision.supervisor import Supervisor
from safe_mrac_ros.timestamps import nanoseconds


class Loop:
    """An arm that is on its reference, unless a test says otherwise."""

    def __init__(self, **overrides):
        self.problem = problem = through_trajectory("effort", **overrides)
        self.supervisor, self._inputs, self.ticks = Supervisor(problem), Inputs(problem), 100
        self.restart([0.0] * 6)

    def restart(self, x):
        self.reference = ReferenceGenerator(self.problem, x, lambda t: None)
        self._due = [x] * self.problem.loop.through.lead

    def set_off(self):
        self.reference.follow(
            Trajectory(np.array([8.0]), np.array([[2.0, 0, 0]])), self.reference.time
        )
        self.run(300)

    def run(self, ticks, state=True, reference=True, law=True, off_by=0.0):
        for _ in range(ticks):
            now, self.ticks = nanoseconds(self.ticks / 100), self.ticks + 1
            self._due.append(self.reference.state)
            self.x = np.add(self._due.pop(0), off_by).tolist()
            if reference:
                self._inputs.put_reference(self.reference.point(now)._replace(t=None), now)
            if state:
                self._inputs.put_state(0, self.x, now, now)
            decision = self.supervisor.tick(self._inputs.sample(now), self.x) if law else None
            self.reference.advance()
        return decision


@pytest.mark.parametrize("silent", ["state", "reference", "law"])
def test_a_stall_within_the_lead_is_ridden_out_and_a_longer_one_stops_the_arm(silent):
    loop = Loop()
    loop.set_off()
    loop.run(5, **{silent: False})
    assert loop.run(1).message
    assert loop.supervisor.status == "active"
    loop.run(33, **{silent: False})
    assert [loop.run(1).message for _ in range(100)] == [None] * 100
    assert loop.supervisor.status == "waiting"
    loop.restart([*loop.x[:3], 0.0, 0.0, 0.0])
    assert loop.run(20).message
    assert loop.supervisor.status == "active"


def test_no_point_comes_from_a_guess_at_the_reference():
    loop = Loop()
    loop.set_off()
    counts = [loop.run(1, reference=False).message[1] for _ in range(4)]
    assert np.diff(counts).tolist() == [-1, -1, -1]


def test_after_a_violation_the_arm_is_stopped_where_it_is():
    loop = Loop(ros__plausibility="off")
    loop.set_off()
    first, *_ = points_of(loop.run(1, off_by=[-0.3, 0, 0, 0, 0, 0]).message, 3)
    assert (first.positions, loop.supervisor.status) == (loop.x[:3], "violated")
    assert [loop.run(1).message for _ in range(100)] == [None] * 100
    assert loop.supervisor.status == "fallback"


def test_a_state_that_jumps_is_never_sent_as_a_goal():
    loop = Loop()
    loop.set_off()
    assert [loop.run(1, off_by=[-1, 0, 0, 0, 0, 0]).message for _ in range(9)] == [None] * 9
    assert loop.supervisor.status == "fallback"


def test_what_was_learned_while_no_command_arrived_is_forgotten():
    loop = Loop(ros__plausibility="off")
    loop.run(200)
    before = loop.supervisor.controller.weights
    loop.run(10, off_by=[0, -0.03, 0, 0, 0, 0])
    assert np.abs(loop.supervisor.controller.weights - before).max() > 0.05
    loop.supervisor.withhold("it is inactive")
    np.testing.assert_allclose(loop.supervisor.controller.weights, before, atol=1e-9)
