"""Motors and links as two masses, against MuJoCo and against the closed form."""

import numpy as np
import pytest
from support import ARM_URDF, urdf_arm

from safe_mrac_ros.plants.choice import make_plant
from safe_mrac_ros.plants.interface import Variation

mujoco_arm = pytest.importorskip("mujoco_arm")

JOINTS, WAIST = ["waist", "shoulder", "elbow"], 0.006 + 0.028 + 2 * 0.2**2 + 0.008 + 0.55**2


def motion(plant, x, torques, seconds):
    state, states = plant.initial(x), []
    for t in np.arange(0, seconds - 1e-9, 0.0005):
        state = plant.step(state, t, 0.0005, torques(t))
        states.append(plant.measure(state))
    return np.array(states)


@pytest.mark.parametrize("factor", [0.3, 2.0])
def test_it_rings_slips_and_sticks_as_in_mujoco(factor):
    problem = urdf_arm("--payload", 2, "--friction", 0.8, plant__load_time=0.1)
    drives = mujoco_arm.Drives([3000 * factor] * 3, [0.8] * 3, [0.3, 0.3, 0.2])
    truth = mujoco_arm.MujocoArm(ARM_URDF, JOINTS, 0.1, 2.0, (0.05, -0.08, 0.0), drives)
    x, theirs = [0.2, 0.9, -0.4, 0, 0, 0], []

    def torques(t):
        return [3.0, 14.0, 3.0] if t < 0.0499 else [0.0, 5.0, 0.5]

    truth.place(x)
    for t in np.arange(0, 0.3 - 1e-9, 0.0005):
        truth.run(torques(t), 0.0005, loaded=t > 0.0999)
        theirs.append(truth.x)
    variation = Variation(stiffness=factor, load_offset=(0.5, -0.8, 0.0))
    errors = np.abs(motion(make_plant(problem, variation), x, torques, 0.3) - theirs).max(axis=0)
    assert errors[:3].max() < 1e-3
    assert errors[3:].max() < 0.03
    stiffer = make_plant(problem, Variation(stiffness=1.5 * factor, load_offset=(0.5, -0.8, 0.0)))
    assert np.abs(motion(stiffer, x, torques, 0.3) - theirs)[:, 3:].max() > 0.15


def test_a_step_moves_the_motor_alone_at_first_and_rings_at_the_two_mass_frequency():
    problem = urdf_arm("--joints", "waist", "--friction", 0, plant__gear_damping=1e-4)
    speeds = motion(make_plant(problem, Variation(friction=0.0)), [0, 0], lambda t: [1.0], 0.1)
    times, rate = 0.0005 * np.arange(1, 201), (3000 * (1 / 0.1 + 1 / WAIST)) ** 0.5
    exact = (times + WAIST / 0.1 * np.sin(rate * times) / rate) / (0.1 + WAIST)
    np.testing.assert_allclose(speeds[:, 1], exact, atol=1e-3)


@pytest.mark.parametrize(("torque", "moves"), [(0.49, False), (0.51, True)])
def test_friction_holds_a_motor_exactly_still(torque, moves):
    plant = make_plant(urdf_arm("--joints", "waist", "--friction", 0.5))
    assert motion(plant, [0, 0], lambda t: [torque], 0.2).any() == moves
