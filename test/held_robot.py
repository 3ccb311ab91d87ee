"""A Tracker on a robot of the test's own, whose joints take velocities or are drives that lag."""

import numpy as np

from safe_mrac_ros import Tracker


class HeldRobot:
    """`share` is how much of its motion it makes. `sense` turns its state into a reading."""

    def __init__(self, problem, start=None, lag=0.08):
        self.tracker, self.period, self.t = Tracker(problem), problem.loop.period, 0.0
        self.x = np.array(problem.plant.initial if start is None else start, float)
        self.share, self.sense, self.lag = 1.0, np.copy, lag if problem.model.servo else None
        self.u = self.x.copy() if self.lag else 0 * self.x

    def run(self, seconds, before_each_step=lambda: None):
        """The positions at each tick."""
        rows = []
        for _ in range(round(seconds / self.period)):
            before_each_step()
            last, u = self.u, self.tracker.step(self.sense(self.x), self.t)
            self.u, self.t = last if u is None else u, self.t + self.period
            speed = (last - self.x) / self.lag if self.lag else last
            self.x = self.x + self.period * self.share * speed
            rows.append(self.x)
        return np.array(rows)


def speeds(rows, period=0.01):
    return np.diff(rows, axis=0) / period
