"""JointTrajectory messages without ROS, and plans with a formula."""

from types import SimpleNamespace

import numpy as np

from safe_mrac_ros.reference.trajectory import Trajectory


def duration(seconds):
    return SimpleNamespace(sec=int(seconds), nanosec=round(seconds % 1 * 1e9))


def message(names, *points):
    """Each point is (seconds, positions, velocities)."""
    rows = [
        SimpleNamespace(time_from_start=duration(t), positions=q, velocities=v, accelerations=[])
        for t, q, v in points
    ]
    return SimpleNamespace(joint_names=names, points=rows)


def arc(t, seconds, start, way, bulge):
    """A smooth, curved move from rest to rest: positions, velocities and accelerations."""
    s = np.clip(np.asarray(t, float) / seconds, 0, 1)[:, None]
    along = s**3 * (10 - 15 * s + 6 * s * s)
    speed, rate = 30 * (s - s * s) ** 2 / seconds, 60 * s * (1 - s) * (1 - 2 * s) / seconds**2
    way, bulge = np.array(way), np.array(bulge)
    slope = way + 4 * bulge * (1 - 2 * along)
    position = start + way * along + 4 * bulge * along * (1 - along)
    return position, slope * speed, slope * rate - 8 * bulge * speed**2


def arc_plan(seconds, *shape, points=31, derivatives=2):
    times = np.linspace(0, seconds, points)
    return Trajectory(times, *arc(times, seconds, *shape)[: 1 + derivatives])
