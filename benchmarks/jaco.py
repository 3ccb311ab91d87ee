"""The Jaco with a load added in mid-run: the barrier law beside three others."""

from collections.abc import Callable, Sequence

import numpy as np
from size import sized

from safe_mrac_ros import Controller, Problem, load_problem
from safe_mrac_ros.plants.jaco import PERIOD, SteppedJaco
from safe_mrac_ros.reference.generator import ReferenceGenerator

DURATION, LOAD, LOAD_TIME = sized(20.0, 0.02), 1.5, 10.0
GAMMAS = sized((0.01, 0.1, 1, 10), (1,))
Law = Callable[[float, list[float], Sequence[float], Sequence[float]], Sequence[float]]


def ours(**overrides: object) -> Law:
    controller = Controller(
        load_problem("jaco", {f"adaptation.{k}": v for k, v in overrides.items()})
    )
    return lambda *sample: controller.step(*sample).u


def constant_rate(problem: Problem, gamma: float) -> Law:
    """The paper's law in a tube so wide that its rate stays at what ours has at zero error."""
    widening = 1e4
    controller = Controller(load_problem("jaco", {"adaptation.law": "paper"}))
    controller.gamma = gamma * widening**2
    return lambda *sample: controller.step(*sample, epsilon=widening * problem.safety.bound).u


def pid(problem: Problem) -> Law:
    """The nominal law's gains w^2 and 2w, and an integral gain of w^3 / 4, for w = 5."""
    nominal, integral = ours(law="nominal"), np.zeros(6)
    inertias = 1 / problem.model.inputs.constant_matrix[6:].diagonal()

    def law(t: float, x: list[float], x_r: Sequence[float], c: Sequence[float]) -> Sequence[float]:
        integral[:] += PERIOD * np.subtract(x, x_r)[:6]
        return nominal(t, x, x_r, c) - inertias * 5**3 / 4 * integral

    return law


def run(problem: Problem, law: Law) -> tuple[float, float, float]:
    """The least h over k1 epsilon^2, and the largest and the RMS error of an angle."""
    arm, reference = SteppedJaco(LOAD, LOAD_TIME), ReferenceGenerator(problem)
    errors = []
    while reference.time < DURATION:
        x = arm.x
        errors.append(np.subtract(x, reference.state))
        arm.step(law(reference.time, x, reference.state, reference.command))
        reference.advance()
    e, lyapunov = np.array(errors), problem.lyapunov
    shares = 1 - np.sum(e @ lyapunov.P * e, axis=1) / (lyapunov.k1 * problem.safety.bound**2)
    return shares.min(), np.abs(e[:, :6]).max(), np.sqrt(np.mean(e[:, :6] ** 2))


def main() -> None:
    problem = load_problem("jaco")
    laws = {f"damped, gamma {gamma}": ours(gamma=gamma) for gamma in GAMMAS}
    laws |= {f"paper, gamma {gamma}": ours(law="paper", gamma=gamma) for gamma in GAMMAS}
    laws |= {f"constant rate, gamma {gamma}": constant_rate(problem, gamma) for gamma in GAMMAS}
    laws |= {"nominal": ours(law="nominal"), "PID": pid(problem)}
    print("| Law | h > 0 | Least h / (k1 epsilon^2) | Largest error, mrad | RMS error, mrad |")
    for name, law in laws.items():
        share, largest, rms = run(problem, law)
        print(
            f"| {name} | {'yes' if share > 0 else 'no'} | {share:.3g} | {largest * 1e3:.1f} "
            f"| {rms * 1e3:.2f} |"
        )


if __name__ == "__main__":
    main()
