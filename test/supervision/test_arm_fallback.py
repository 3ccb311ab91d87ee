"""`fallback: gravity` under the supervisor, on an arm in MuJoCo that differs from its file."""

from functools import cache

import numpy as np
import pytest
from support import ARM_URDF, damped_arm, urdf_arm

from safe_mrac_ros.reference.point import ReferencePoint
from safe_mrac_ros.supervision.inputs import Inputs
from safe_mrac_ros.supervision.reasons import WRONG_SIGN
from safe_mrac_ros.supervision.supervisor import Supervisor
from safe_mrac_ros.timestamps import nanoseconds

mujoco_arm = pytest.importorskip("mujoco_arm")

JOINTS, POSE = ["waist", "shoulder", "elbow"], [0.0, 0.9, 0.4]
BOTH_LAWS = pytest.mark.parametrize("law", ["feedforward", "damped"])


@cache
def problem_under(law):
    return damped_arm() if law == "damped" else urdf_arm("--payload", 1, "--tool", "hand")


class Robot:
    """With noise and a period of latency. It has gears if its file has."""

    def __init__(self, law, load=0.0, signs=(1, 1, 1), holds_itself=False):
        problem = problem_under(law)
        drives = (
            mujoco_arm.Drives([3000] * 3, [0.3] * 3, [0.1] * 3) if problem.plant.gears else None
        )
        hand = problem.model.inputs.body.links[-1].tool
        self.arm = mujoco_arm.MujocoArm(ARM_URDF, JOINTS, 0.1, load, hand, drives)
        self._rigid = mujoco_arm.MujocoArm(ARM_URDF, JOINTS, 0.1)
        self.arm.place([*POSE, 0, 0, 0])
        self.inputs, self.supervisor = Inputs(problem), Supervisor(problem)
        self._signs, self._holds_itself = np.array(signs), holds_itself
        self._random, self._noise = np.random.default_rng(0), np.array(problem.campaign.noise)
        self.t, self.u = 0.0, self._signs * self.weight() * (not holds_itself)

    def weight(self):
        return self._rigid.inverse_dynamics([*self.arm.x[:3], 0, 0, 0], [0, 0, 0])

    def run(self, seconds, reference=True, state=True, push=(0, 0, 0), sway=0.0):
        """The states. The reference sways about the pose, by 1 - cos(2 t)."""
        states = []
        for _ in range(round(seconds / 0.002)):
            now, x = nanoseconds(100 + self.t), self.arm.x
            if state:
                noise = self._noise * self._random.normal(size=6)
                self.inputs.put_state(0, (x + noise).tolist(), now, now)
            if reference:
                cos, sin = sway * np.cos(2 * self.t), sway * np.sin(2 * self.t)
                q, v = np.add(POSE, sway - cos), np.full(3, 2 * sin)
                goal = q + v / 2 + cos / 4
                point = ReferencePoint(now, [*q.tolist(), *v.tolist()], goal.tolist(), None)
                self.inputs.put_reference(point, now)
            command = self.supervisor.tick(self.inputs.sample(now), self.inputs.x).command
            torques = self._signs * self.u + self._holds_itself * self.weight() + push
            self.arm.run(torques, 0.002, loaded=self.t > 0.2)
            self.t, self.u = self.t + 0.002, np.array(command)
            states.append(x)
        return np.array(states)


@BOTH_LAWS
@pytest.mark.parametrize("joint", range(3))
@pytest.mark.long
def test_a_motor_with_the_wrong_sign_is_stopped_and_named(law, joint):
    robot = Robot(law, signs=np.where(np.arange(3) == joint, -1, 1))
    states = robot.run(3, sway=0.1)
    reason = robot.supervisor.reason
    assert (reason.cause, robot.supervisor.latched) == (WRONG_SIGN, True)
    assert f"v_{JOINTS[joint]}" in reason.text and "sign" in reason.text
    assert np.abs(states[:, 3:]).max() < 3  # left to itself, the arm falls at 6 rad/s
    assert np.abs(states[-1, 3:]).max() < 0.02


@BOTH_LAWS
@pytest.mark.parametrize("seconds", [0.004, 2])
def test_a_robot_that_holds_its_own_weight_is_noticed_and_not_thrown_up(law, seconds):
    robot = Robot(law, holds_itself=True)
    robot.run(seconds)
    assert ("gravity_compensated" in robot.supervisor.warning) == (seconds > 1)
    states = robot.run(3, reference=False)
    assert "gravity_compensated" in robot.supervisor.reason.text
    assert np.ptp(states[:, :3], axis=0).max() < (0.02 if seconds > 1 else 0.25)
    assert np.abs(states[-1, 3:]).max() < 0.01


@BOTH_LAWS
@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize("holds_itself", [False, True])
@pytest.mark.long
def test_the_fallback_holds_the_load_that_was_learned(law, blind, holds_itself):
    robot = Robot(law, load=1.0, holds_itself=holds_itself and not blind)
    robot.run(5)
    states = robot.run(2, reference=blind, state=not blind)
    assert robot.supervisor.status == "fallback"
    assert np.ptp(states[:, :3], axis=0).max() < (0.5 if holds_itself and not blind else 0.03)


@BOTH_LAWS
def test_the_load_is_held_after_a_stop_in_mid_move(law):
    robot = Robot(law, load=1.0)
    robot.run(2.25 * np.pi, sway=0.3)
    states = robot.run(3, reference=False)
    assert robot.supervisor.reason.text == robot.supervisor.reason.text.replace("sign", "")
    assert np.ptp(states[500:, :3], axis=0).max() < 0.1


@BOTH_LAWS
@pytest.mark.parametrize("joint", range(3))
@pytest.mark.parametrize("torque", [-6, 6])
@pytest.mark.long
def test_a_sound_arm_can_be_pushed_and_then_stays(law, joint, torque):
    robot = Robot(law)
    robot.run(2 * np.pi, sway=0.3)
    robot.run(0.5, reference=False)
    robot.run(0.3, reference=False, push=torque * np.eye(3)[joint])
    states = robot.run(2, reference=False)
    assert robot.supervisor.reason.cause != WRONG_SIGN
    assert not robot.supervisor.warning
    assert np.ptp(states[500:, :3], axis=0).max() < 0.05


@BOTH_LAWS
@pytest.mark.parametrize("torque", [-25, -8, 8, 25])
def test_a_shove_that_looks_like_a_wrong_sign_leaves_the_sign_right(law, torque):
    robot = Robot(law)
    robot.run(0.3)
    robot.run(0.2, reference=False)
    robot.run(0.1, reference=False, push=(torque, 0, 0))
    states = robot.run(2, reference=False)
    assert robot.supervisor.reason.cause != WRONG_SIGN
    assert np.abs(states[-1, 3:]).max() < 0.02
