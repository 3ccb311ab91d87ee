"""Remembered functions of time are the computed ones, whoever asked before."""

import math

import numpy as np
import pytest
from support import vdp

from safe_mrac_ros.plants.forcing import Forcing, functions_of_time
from safe_mrac_ros.symbolic.backend import fastest_backend


def value_at(forcing, t):
    return forcing.at(t)


def test_on_the_grid_beside_it_and_beyond_its_end():
    pytest.importorskip("numba")
    problem = vdp(plant__uncertainty=["x1*sin(3*t) + step(t - 0.5) + cos(x2*t)"])
    backend = fastest_backend()
    forcing = backend.convert(Forcing(functions_of_time(problem.plant.uncertainty), 0.125))
    grid = np.arange(-2, 9) * 0.125
    times = np.concatenate([grid, np.nextafter(grid, -1), grid + 0.01, grid + 1e7])
    for t in np.random.default_rng(0).choice(times, 500).tolist():
        assert backend.compile(value_at)(forcing, t) == (math.sin(3 * t), float(t >= 0.5))
