"""Random designs on eight plants, for soundness.py."""

from collections.abc import Callable
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

from safe_mrac_ros import Problem, build_problem, load_problem
from safe_mrac_ros.cli.init import arm_sizes
from safe_mrac_ros.cli.writing.text import filled

Overrides = dict[str, object]
DAMPED_BASE = Path(__file__).parent.parent / "test" / "stored" / "base_v1.yaml"

WHEELS = {  # two wheels that drive speed and turning together
    "constants": {"mass": 20, "inertia": 0.3, "track": 0.25},
    "model": {
        "states": ["v", "w"],
        "inputs": ["left", "right"],
        "drift": [0, 0],
        "input_matrix": [["1/mass", "1/mass"], ["-track/inertia", "track/inertia"]],
        "basis": [1, "v"],
    },
    "reference": {"dynamics": ["2*(speed - v_r)", "2*(turn - w_r)"], "initial": [0, 0]},
    "safety": {"box": {"v": [-1.5, 1.5], "w": [-1.5, 1.5]}},
    "adaptation": {"weight_limit": 40},
}
SHIP = {  # it takes up to two minutes to settle
    "model": {
        "states": ["x", "v"],
        "inputs": ["thrust"],
        "drift": ["v", 0],
        "input_matrix": [[0], [3.2e-4]],
        "basis": [1],
    },
    "reference": {"commands": {"goal": "3*step(t - 10)"}, "tracks": ["x"], "initial": [0, 0]},
    "safety": {"box": {"x": [-20, 20]}},
    "adaptation": {"weight_limit": 3000},
}


class Draw:
    def __init__(self, seed: int) -> None:
        self.uniform = np.random.default_rng(seed).uniform

    def spread(self, low: float, high: float) -> float:
        """Evenly in the logarithm."""
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def sometimes(self, value: float) -> float:
        return value if self.uniform() < 0.5 else 0.0

    def limits(self, low: float, high: float) -> list[float]:
        most = self.spread(low, high)
        return [-most, most]

    def loop(self, rate: float, bound: float, seconds: float = 6.0, gamma: float = 1) -> Overrides:
        """Timing, adaptation and ranges, around a rate and a gamma that suit the plant."""
        uniform, sometimes = self.uniform, self.sometimes
        rate, gamma = rate * self.spread(0.5, 2), gamma * self.spread(0.02, 10)
        return {
            "adaptation.law": "paper" if uniform() < 0.1 else "damped",
            "adaptation.gamma": gamma,
            "controller.rate": rate,
            "controller.latency": uniform(0, 2) / rate,
            "safety.bound": bound,
            "safety.horizon": 5 * seconds,
            "campaign": {
                "effectiveness": [uniform(0.5, 0.9), uniform(1.1, 2.0)],
                "uncertainty": [0, uniform(1, 2)],
                "initial_error": [0, sometimes(uniform(0, 0.8))],
                "gamma": [gamma / 3, gamma * 3],
                "noise": (uniform() < 0.75) * self.spread(0.001, 0.03) * bound,
                "jitter": [0, sometimes(uniform(0, 1)) / rate],
                "dropped": [0, sometimes(uniform(0, 0.15))],
                "duration": seconds,
            },
        }


def from_template(kind: str, overrides: Overrides) -> Problem:
    with NamedTemporaryFile("w") as file:
        joints = "  a: {inertia: 0.5}\n  b: {inertia: 0.3}"
        file.write(filled(kind, joints=joints, **arm_sizes(2)))
        file.flush()
        return load_problem(file.name, overrides)


def vdp(draw: Draw) -> Problem:
    gains = {"constants.l1": draw.spread(1, 9), "constants.l2": draw.spread(2, 8)}
    return load_problem("vdp", gains | draw.loop(180, draw.spread(0.5, 1.1)))


def joint(draw: Draw) -> Problem:
    """With friction, and a load that is picked up late."""
    gravity, friction, load = draw.spread(0.2, 4), draw.spread(0.02, 0.5), draw.spread(0.1, 3)
    load_time = draw.uniform(7, 25)
    own = {
        "constants.w": draw.spread(2, 8),
        "controller.input_limits": {"torque": draw.limits(8, 40)},
        "plant.uncertainty": [
            f"{gravity}*sin(q + 0.5) - {friction}*tanh(v/0.05) - {load}*step(t - {load_time})"
        ],
    }
    return load_problem("joint", own | draw.loop(180, draw.spread(0.2, 1.2)))


def wing_rock(draw: Draw) -> Problem:
    own = {"nominal.lqr.R": [draw.spread(0.3, 3)]}
    return load_problem("wing_rock", own | draw.loop(70, draw.spread(0.04, 0.25)))


def mobile_base(draw: Draw) -> Problem:
    own = {"nominal.min_norm.decay": draw.spread(0.5, 5)}
    return load_problem("mobile_base", own | draw.loop(60, draw.spread(0.03, 0.25), gamma=0.1))


def wheels(draw: Draw) -> Problem:
    drag = draw.spread(0.5, 4)
    own = {
        "reference.commands": {"speed": f"{draw.spread(0.1, 1)}*step(t - 1)", "turn": "0.4*sin(t)"},
        "nominal.poles": [-draw.spread(2, 6), -draw.spread(2, 6)],
        "plant.uncertainty": [f"-{drag}*v", f"-{drag}*v"],
    }
    return build_problem(WHEELS, own | draw.loop(100, draw.spread(0.15, 0.5)))


def ship(draw: Draw) -> Problem:
    pole = draw.spread(0.04, 0.2)
    own = {
        "nominal.poles": [-pole, -1.5 * pole],
        "controller.input_limits": {"thrust": draw.limits(500, 5000)},
        "plant.uncertainty": [f"{draw.spread(30, 300)}*(1 + 0.5*sin(0.2*t))"],
    }
    return build_problem(SHIP, own | draw.loop(8, draw.spread(1, 15), seconds=40, gamma=3))


def live_arm(draw: Draw) -> Problem:
    """Two joints with live commands, which start anywhere."""
    own = {
        "constants.w": draw.spread(3, 8),
        "controller.input_limits": {"torque_$j": draw.limits(15, 60)},
        "plant.uncertainty": {"torque_$j": f"-{draw.spread(0.5, 4)}*sin(q_$j) - 0.3*v_$j"},
    }
    return from_template("arm", own | draw.loop(180, draw.spread(0.25, 0.7)))


def live_base(draw: Draw) -> Problem:
    """Three inputs, a wrapped angle and live commands, with a cable that pulls back."""
    pull, hall = draw.spread(0.005, 0.1), draw.limits(2, 8)
    own = {
        "constants.k": draw.spread(1, 4),
        "model.basis": {"forward": [1, "x"], "left": [1, "y"], "turn": [1]},
        "safety.box": {"x": hall, "y": hall},
        "controller.input_limits": dict.fromkeys(("forward", "left", "turn"), draw.limits(2, 6)),
        "plant.uncertainty": [f"-{pull}*x", f"-{pull}*y", 0.05],
    }
    return load_problem(DAMPED_BASE, own | draw.loop(50, draw.spread(0.1, 0.4), gamma=0.1))


PLANTS: list[Callable[[Draw], Problem]] = [
    *(live_arm, live_base, mobile_base, vdp, joint, wheels, wing_rock, ship)
]
