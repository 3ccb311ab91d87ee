"""What a file must be like, for a trajectory controller to run its feedback and its stops."""

import numpy as np

from ..symbolic.algebra import linear_part
from .problem import Problem
from .syntax.entry import Entry

_NOT_IN_ITS_LOOP = (
    ("controller", "rate_limits"),
    ("controller", "velocity_filter"),
    ("controller", "derive_velocity"),
)
_NOT_A_BOX = "halfspaces", "ellipsoid"


def check_needs(root: Entry, problem: Problem) -> None:
    entry, reference = root["trajectory_controller"], problem.reference
    joints, size = reference.joints, len(problem.joints)
    if not (
        problem.adaptation.law == "feedforward"
        and (problem.model.body or (problem.loop.creep and not problem.input_gain))
        and joints
        and joints.positions == list(range(size))
        and reference.from_measured_state
    ):
        raise entry.error(
            "needs an arm as `safe-mrac init arm --through trajectory` writes it: under "
            "feedforward, with `joints`, reference.follows in their order, and start: measured"
        )
    if not np.isfinite(problem.top_accelerations).all():
        raise entry.error("needs reference.ramps, or reference.rate_limits on each velocity")
    for section, key in _NOT_IN_ITS_LOOP:
        if root[section][key] and (problem.loop.filter_delay or key == "rate_limits"):
            raise root[section][key].error("a trajectory controller has no such thing")
    if any(problem.given_gains.smoothing):
        raise root["feedback"]["smoothing"].error("a trajectory controller has no such filter")
    for key in _NOT_A_BOX:
        if root["safety"][key]:
            raise root["safety"][key].error(
                "cannot be given beside trajectory_controller: each joint brakes for its own "
                "limits, so the safe set must be a box"
            )
    if problem.ros.fallback or problem.ros.fallback_damping:
        raise root["ros"]["fallback"].error(
            "has no effect beside trajectory_controller, which brakes and holds by itself"
        )
    if not (problem.model.body or _has_a_gain_for_each_joint(problem)):
        raise root["nominal"].error(
            "a trajectory controller has one gain for each joint: write each input as the "
            "reference's speed, less a number times that joint's error"
        )


def _has_a_gain_for_each_joint(problem: Problem) -> bool:
    feedback = [u - v for u, v in zip(problem.nominal, problem.reference.dynamics)]
    slopes = linear_part(feedback, problem.names.e)
    return slopes is not None and np.array_equal(np.sign(slopes), -np.eye(len(slopes)))
