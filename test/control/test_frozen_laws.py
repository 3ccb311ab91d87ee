"""`paper` and `damped` give the inputs that they gave when they were frozen."""

import json

import numpy as np
import pytest
from support import ROOT

from safe_mrac_ros import Controller, load_problem

STORED = ROOT / "test" / "stored"
FILES = {name: STORED / f"{name}.yaml" for name in ("problem_v1", "urdf_arm_v1")}


def inputs(name, law):
    """Every 50th, for samples that are noisy, uneven in time, and now and then outside the tube."""
    problem = load_problem(FILES.get(name, name), {"adaptation.law": law})
    controller, random, t, rows = Controller(problem), np.random.default_rng(0), 0.0, []
    for k in range(1_000):
        t += problem.loop.period * random.uniform(0.5, 2)
        x_r = problem.reference.initial + 0.1 * np.sin(t + np.arange(len(problem.names.states)))
        error = 0.1 * np.sin(0.03 * k) + 0.03 * random.normal(size=len(x_r))
        x = x_r + 0.03 * problem.lyapunov.reach * error * (30 if 800 < k < 820 else 1)
        rows.append(controller.step(t, x, x_r, problem.commands(t), 0.03).u.tolist())
    return rows[9::50]


@pytest.mark.parametrize("law", ["paper", "damped"])
@pytest.mark.parametrize("name", ["vdp", "joint", *FILES])
def test_the_inputs_are_those_of_revision_1(name, law):
    pytest.importorskip("pinocchio")
    stored = json.loads((STORED / "inputs_revision_1.json").read_text())[f"{name} {law}"]
    np.testing.assert_allclose(inputs(name, law), stored, rtol=1e-7, atol=1e-9)
