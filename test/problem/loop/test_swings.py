"""The slowest mode in each pose, against SciPy's generalised eigenproblem."""

import itertools

import numpy as np
import pytest
from scipy.linalg import eigh
from support import urdf_arm

from safe_mrac_ros.problem.body.arm import make_arm
from safe_mrac_ros.problem.loop.swings import slowest_swings


@pytest.mark.parametrize("row", [0, 17, 2999])
def test_its_pace_and_the_way_that_pumps_it_most(row):
    problem = urdf_arm("--tool", "hand", "--payload", 1)
    kp, accelerations = np.array([300.0, 500.0, 80.0]), np.array([2.0, 3.0, 7.0])
    swings = slowest_swings(problem.arms, kp, accelerations)

    loaded = problem.arms.body.holding(1.0, (problem.plant.load_reach / 3**0.5,) * 3)
    inertia = make_arm(loaded).inertia_at([*swings.poses[row], 0, 0, 0])
    gear = 3000 * problem.campaign.stiffness[0]
    squares, shapes = eigh(np.diag(kp * gear / (kp + gear)), inertia)
    momentum = inertia @ shapes[:, 0]

    def torques(ways):
        return np.abs(momentum * (momentum @ (ways * accelerations)))

    most = np.max([torques(np.array(ways)) for ways in itertools.product((-1, 1), repeat=3)], 0)
    assert swings.legs[row] == pytest.approx(np.pi / squares[0] ** 0.5)
    assert swings.torques[row] == pytest.approx(most)
    assert torques(swings.ways[row]) == pytest.approx(most)
