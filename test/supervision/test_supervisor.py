"""The state machine and the fallback, with no ROS and no clock. The states here jump at will."""

import numpy as np
import pytest
from support import joint

from safe_mrac_ros.reference.point import ReferencePoint
from safe_mrac_ros.supervision.inputs import Inputs
from safe_mrac_ros.supervision.supervisor import Supervisor
from safe_mrac_ros.timestamps import nanoseconds

NEAR, FAR = [0.01, 0.0], [0.5, 0.0]


class Rig:
    def __init__(self, **overrides):
        problem = joint(**{"ros__fallback": ["2 + q"], "ros__plausibility": "off"} | overrides)
        self.inputs, self.supervisor, self.now = (
            Inputs(problem),
            Supervisor(problem),
            nanoseconds(100),
        )

    def tick(self, x=None, reference=True, count=1, x_r=(0, 0), epsilon=None):
        for _ in range(count):
            self.now += nanoseconds(0.005)
            if x:
                self.inputs.put_state(0, x, self.now, self.now)
            if reference:
                self.inputs.put_reference(
                    ReferencePoint(self.now, x_r, [x_r[0]], epsilon), self.now
                )
            self.decision = self.supervisor.tick(self.inputs.sample(self.now), self.inputs.x)
        return self.supervisor.status


def test_it_commands_nothing_until_it_has_a_sample_with_a_margin():
    rig = Rig()
    for x, reference, reason in (
        (None, False, "joint_states"),
        (NEAR, False, "reference"),
        (FAR, True, "not positive"),
    ):
        assert (rig.tick(x, reference), rig.decision.command) == ("waiting", None)
        assert reason in rig.supervisor.reason.text
    assert (rig.tick(NEAR), rig.decision.command) == ("active", pytest.approx([-0.075]))


@pytest.mark.parametrize("lost", [{"x": None}, {"x": NEAR, "reference": False}])
def test_lost_input_gives_the_fallback_at_the_timeout_until_reset(lost):
    rig = Rig()
    rig.tick(NEAR)
    assert rig.tick(**lost, count=50) == "active"
    assert (rig.tick(**lost), rig.decision.command) == ("fallback", [2.01])
    assert (rig.tick([0.02, 0], count=5), rig.decision.command) == ("fallback", [2.02])
    assert rig.supervisor.reset()
    assert (rig.tick(FAR), rig.decision.command) == ("waiting", [2.5])
    assert rig.tick(NEAR) == "active"


@pytest.mark.parametrize(("fallback", "command"), [("hold", -0.075), ([99], 30), (["log(-q)"], 0)])
def test_each_kind_of_fallback(fallback, command):
    rig = Rig(ros__fallback=fallback)
    rig.tick(NEAR)
    assert (rig.tick(count=60), rig.decision.command) == ("fallback", pytest.approx([command]))


def test_a_violation_recovers_and_stays_latched():
    rig = Rig()
    rig.tick(NEAR)
    assert rig.tick(FAR) == "violated"
    assert rig.decision.command[0] < 0
    assert not rig.supervisor.reset()
    assert rig.tick(NEAR, count=5) == "violated"
    assert rig.supervisor.reset()
    assert rig.tick(NEAR) == "active"


def test_a_violation_falls_back_if_the_file_says_so():
    rig = Rig(ros__on_violation="fallback")
    rig.tick(NEAR)
    assert (rig.tick(FAR), rig.decision.command) == ("violated", [2.5])
    assert (rig.tick(NEAR), rig.decision.command) == ("fallback", [2.01])


def test_it_resumes_by_itself_if_the_file_says_so():
    rig = Rig(ros__resume=True)
    statuses = [
        rig.tick(NEAR),
        rig.tick(FAR),
        rig.tick(NEAR, count=3),
        rig.tick(count=60),
        rig.tick(FAR),
        rig.tick(NEAR),
    ]
    assert statuses == ["active", "violated", "active", "fallback", "fallback", "active"]


def test_disengaging_does_not_clear_a_latch():
    rig = Rig()
    rig.tick(NEAR), rig.tick(FAR)
    rig.supervisor.disengage("deactivated")
    assert rig.tick(NEAR) == "fallback"


def test_saturation_is_not_latched():
    rig = Rig(controller__input_limits={"torque": [-0.05, 0.05]})
    assert [rig.tick(NEAR), rig.tick([1e-5, 0], count=3)] == ["saturated", "active"]


def test_the_weights_do_not_learn_twice_from_one_sample():
    rig = Rig()
    rig.tick(NEAR, count=2)
    learned, command = rig.supervisor.controller.weights.tolist(), rig.decision.command
    rig.tick(count=10)
    assert learned[0] != 0
    assert (rig.supervisor.controller.weights.tolist(), rig.decision.command) == (learned, command)


def test_a_violation_without_a_finite_command_falls_back():
    rig = Rig(model__basis=[1, "sqrt(1 - q^2)"])
    rig.tick(NEAR)
    assert (rig.tick([1.5, 0]), rig.decision.command) == ("violated", [3.5])
    assert rig.tick([1.5, 0]) == "fallback"


def test_a_changing_h_is_a_detail_of_one_reason():
    rig, reasons = Rig(), []
    for x in FAR, [0.9, 0.0]:
        rig.tick(x)
        reasons.append(rig.supervisor.reason)
        assert f"h = {rig.decision.h:.3g}" in str(reasons[-1])
    assert reasons[0].text == reasons[1].text


@pytest.mark.parametrize(("given", "ticks"), [(None, 120), (0.05, 10)])
def test_recovery_has_a_time_limit(given, ticks):
    rig = Rig(ros__recover_time=given)  # by default three times the error's 0.2 s
    rig.tick(NEAR)
    assert rig.tick(FAR, count=ticks - 1) == "violated"
    assert (rig.tick(FAR, count=3), rig.decision.command) == ("fallback", [2.5])
    assert "recover_time" in rig.supervisor.reason.text


def test_dipping_into_the_tube_does_not_renew_the_time_limit():
    rig = Rig(ros__recover_time=0.1)
    for _ in range(5):
        rig.tick(NEAR), rig.tick(FAR, count=10)
    assert rig.supervisor.status == "fallback"


def test_short_violations_far_apart_do_not_add_up():
    rig = Rig(ros__recover_time=0.1, ros__resume=True)
    for _ in range(5):
        assert (rig.tick(NEAR, count=30), rig.tick(FAR, count=15)) == ("active", "violated")


def test_lost_input_keeps_what_was_learned():
    rig = Rig()
    rig.tick(NEAR, count=200)
    learned = rig.supervisor.controller.weights.tolist()
    assert rig.tick(count=60) == "fallback"
    assert rig.supervisor.controller.weights.tolist() == learned


@pytest.mark.parametrize("tube", [{"x_r": (0.95, 0)}, {"x_r": (0.5, 0), "epsilon": 4.0}])
def test_a_tube_outside_the_safe_set_is_not_engaged(tube):
    rig = Rig()
    assert (rig.tick(list(tube["x_r"]), **tube), rig.decision.command) == ("waiting", None)
    assert "tube reaches outside" in rig.supervisor.reason.text


def test_a_tube_that_stops_fitting_ends_active():
    rig, problem = Rig(), joint()
    edge = 1 - 0.5 * problem.lyapunov.reach[0]
    for q in np.arange(0.5, 0.99, 0.0005):
        if rig.tick([q, 0], x_r=(q, 0)) != "active":
            break
    assert (rig.supervisor.status, q) == ("fallback", pytest.approx(edge, abs=0.01))
