"""The baseline: inverse dynamics on the reference, and a PID on each motor, tuned by search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from geared_runs import Law
from size import sized

from safe_mrac_ros import Problem
from safe_mrac_ros.problem.body.arm import make_arm
from safe_mrac_ros.problem.loop.linear import Feedback
from safe_mrac_ros.problem.loop.margins import REQUIRED, Margins, has_margins
from safe_mrac_ros.problem.loop.tuning import most_damping, motor_gains, on_each_motor
from safe_mrac_ros.simulation.parallel import in_parallel

# Of the integral, against kp: where the search starts.
_WORTHS = sized((0.1, 0.2, 0.4, 0.8, 1.6), (0.22,))
_ROUNDS, _TRIES, _STEP = sized(20, 1), 200, 0.25


class Pid(NamedTuple):
    kp: np.ndarray
    kd: np.ndarray
    ki: np.ndarray

    def law(self, problem: Problem) -> Law:
        arm, size = make_arm(problem.model.inputs.body.as_commanded()), len(self.kp)
        integral, limits = np.zeros(size), np.array(problem.loop.input_limits)[:, 1]

        def law(t: float, x: np.ndarray, x_r: np.ndarray, c: tuple[float, ...]) -> np.ndarray:
            error, reference = x - x_r, x_r.tolist()
            u = arm.torques_at(reference, problem.reference_rate(t, reference, c)[size:])
            u -= self.kp * error[:size] + self.kd * error[size:] + integral
            integral[:] += problem.loop.period * self.ki * error[:size] * (np.abs(u) < limits)
            return u

        return law

    def feedback(self, period: float) -> Feedback:
        one = np.eye(len(self.kp))
        into_the_integral = on_each_motor(period * self.ki, 0 * self.ki)
        return Feedback(one, -into_the_integral, one, -on_each_motor(self.kp, self.kd))


def tuned_pid(problem: Problem, cost: Callable[[Pid], float], margins: Margins = REQUIRED) -> Pid:
    """The cheapest that a search finds, among those with the margins on our design's arms, and
    with our bound on kd. It starts from the best of several linear designs."""
    plants, most = problem.linear_plants(), most_damping(problem.arms)
    random, feedback_period = np.random.default_rng(0), problem.loop.period

    def keeps_the_margins(pid: Pid) -> bool:
        feedback = pid.feedback(feedback_period)
        return has_margins(((plant, feedback) for plant in plants), margins)

    def best_of(pids: list[Pid]) -> tuple[float, Pid]:
        costs = list(in_parallel(lambda i: cost(pids[i]), len(pids), None, warm_up=False))
        return min(costs), pids[int(np.argmin(costs))]

    def neighbour(pid: Pid) -> Pid:
        """One gain rises, and some others change."""
        for _ in range(_TRIES):
            steps = random.normal(0, _STEP, np.shape(pid)) * (random.random(np.shape(pid)) < 0.2)
            steps.flat[random.integers(steps.size)] = _STEP
            kp, kd, ki = pid * np.exp(steps)
            if keeps_the_margins(other := Pid(kp, np.minimum(kd, most), ki)):
                return other
        return pid

    starts = []
    for worth in _WORTHS:  # a rate w on a PD is a PID with kp + w kd, kd and w kp
        gains = motor_gains(problem.arms, worth)
        kp, kd = np.array(gains.of_the_motors)
        starts.append(Pid(kp + gains.learning_rate * kd, kd, gains.learning_rate * kp))
    least, best = best_of(starts)
    for _ in range(_ROUNDS):
        found, pid = best_of([neighbour(best), neighbour(best)])
        least, best = (found, pid) if found < least else (least, best)
    return best
