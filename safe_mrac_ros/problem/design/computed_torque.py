"""The nominal law of an arm, in accelerations. Its inverse dynamics turn them into torques."""

from ...symbolic.expressions import Expressions, Vector, expression
from .lyapunov import Task


def computed_torque(task: Task, bandwidths: Vector) -> Expressions:
    """q'' = q_r'' - w^2 (q - q_r) - 2 w (q' - q_r')."""
    size, e = len(bandwidths), task.names.e
    return tuple(
        task.reference.dynamics[size + j]
        - expression(w * w) * e[j]
        - expression(2 * w) * e[size + j]
        for j, w in enumerate(bandwidths)
    )
