"""The rules of FollowJointTrajectory."""

from types import SimpleNamespace

import numpy as np
import pytest
from plans import duration, message

from safe_mrac_ros.errors import Unusable
from safe_mrac_ros.reference.goal import Goal

MOVE = message(["b", "a"], (1, [1, 2], [0, 0]))


def goal(trajectory=MOVE, path=(), end=(), spare_time=0):
    def tolerances(rows):
        return [SimpleNamespace(name=name, position=q, velocity=v) for name, q, v in rows]

    request = SimpleNamespace(
        trajectory=trajectory,
        path_tolerance=tolerances(path),
        goal_tolerance=tolerances(end),
        goal_time_tolerance=duration(spare_time),
    )
    return Goal(request, ["a", "b"], np.array([0.01, 0.01]))


@pytest.mark.parametrize(
    ("options", "errors", "overtime", "code"),
    [
        ({}, [[9, 9], [9, 9]], -1, None),
        ({}, [[9, 9], [0.009, 0]], 0, 0),
        ({}, [[0, 0], [0, -0.011]], 99, None),  # with no time tolerance, it waits for ever
        ({"spare_time": 0.5}, [[0, 0], [0, 0.011]], 0.4, None),
        ({"spare_time": 0.5}, [[0, 0], [0, 0.011]], 0.6, -5),
        ({"end": [("b", 0, -1)]}, [[0, 0], [0, 5]], 0, 0),
        ({"end": [("b", 0.1, 0)]}, [[0, 0.2], [0, 0]], 0, None),
        ({"path": [("a", 0.1, 0)]}, [[0, 0.2], [5, 5]], -1, None),
        ({"path": [("a", 0.1, 0)]}, [[-0.2, 0], [0, 0]], -1, -4),
        ({"path": [("a", 0.1, 0)]}, [[-0.2, 0], [0, 0]], 0, 0),
    ],
)
def test_endings(options, errors, overtime, code):
    ending = goal(**options).judge(np.array(errors), overtime)
    assert (ending and ending.code) == code


def test_the_reason_names_the_joint_and_the_numbers():
    reason = goal(path=[("b", 0, 0.5)]).judge(np.array([[0, 0], [0, 0.7]]), -1).reason
    assert reason == "on the way, the velocity of 'b' is off by 0.7, and the tolerance is 0.5"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"trajectory": message(["a", "b"])}, "no points"),
        ({"trajectory": message(["c"], (1, [0], []))}, "'a' is not among"),
        ({"trajectory": message(["a", "b", "c"], (1, [0, 0, 0], []))}, "'c' is none"),
        ({"trajectory": message(["b", "a"], (1, [0, 0], [0.1, 0]))}, "'b' does not end at rest"),
        ({"path": [("c", 1, 0)]}, "for 'c'"),
        ({"end": [("a", -0.5, 0)]}, "is -0.5"),
    ],
)
def test_rejections(options, words):
    with pytest.raises(Unusable, match=words):
        goal(**options)
