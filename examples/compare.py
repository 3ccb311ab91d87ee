"""A mass that picks up a load: under this package, a PID and plain MRAC, each with the best gain
of a grid. Run it as `python examples/compare.py picture.png`."""

import sys

import matplotlib.pyplot as plt
import numpy as np

from safe_mrac_ros import build_problem, simulate

MASS = {
    "model": {"A": [[0, 1], [-2, -0.5]], "B": [0, 1], "basis": [1, "x1", "x2"]},
    "reference": {"commands": {"goal": "sin(t)"}, "tracks": ["x1"], "initial": [0, 0]},
    "nominal": {"poles": [-4, -5]},
    "safety": {"tolerance": {"x1": 0.02}},
    "adaptation": {"weight_limit": 20},
    "controller": {"rate": 200, "latency": 0.005},
    "plant": {"effectiveness": [0.7], "uncertainty": ["1.5*x1 - 2*step(t - 4)"]},
}
problem = build_problem(MASS)


class Pid:
    def __init__(self, w: float) -> None:
        self.gains, self.integral = [w**3, 3 * w**2, 3 * w], 0.0  # three poles at -w

    def __call__(self, t: float, x: np.ndarray, x_r: np.ndarray, c: np.ndarray) -> float:
        self.integral += (x - x_r)[0] / problem.loop.rate
        return 20 * c[0] - x_r @ [18, 8.5] - np.dot(self.gains, [self.integral, *x - x_r])


class Mrac:
    def __init__(self, gain: float) -> None:
        self.rate, self.weights = 100 * gain**2 / problem.loop.rate, np.array([0.0, 0, 0, -1])

    def __call__(self, t: float, x: np.ndarray, x_r: np.ndarray, c: np.ndarray) -> float:
        sigma = np.array([1, *x, 20 * c[0] - x @ [18, 8.5]])  # the last is the nominal law
        self.weights += self.rate * sigma * (problem.lyapunov.P @ (x - x_r))[1]
        return -self.weights @ sigma


rivals = {
    "ours": lambda gain: simulate(build_problem(MASS, {"adaptation.gamma": gain**2}), 8),
    "PID": lambda gain: simulate(problem, 8, Pid(gain)),
    "MRAC": lambda gain: simulate(problem, 8, Mrac(gain)),
}
for name, rival in rivals.items():
    held = (run for run in map(rival, np.geomspace(1, 64, 7)) if run.verdict == "held")
    run = min(held, key=lambda run: run.rms_error["x1"])
    print(
        f"{name}: {run.verdict}, RMS error {run.rms_error['x1']:.2g}, effort {run.effort['u']:.3g}"
    )
    plt.plot(run.t, 1e3 * (run.x - run.x_r)[:, 0], label=name)
plt.gca().set(xlabel="t (s)", ylabel="error (mm)")
plt.legend()
plt.savefig(sys.argv[1] if sys.argv[1:] else "compare.png", dpi=80)
