"""Commands that follow a JointTrajectory."""

import math

import pytest
from plans import message

from safe_mrac_ros.errors import NotForUs, Unusable
from safe_mrac_ros.problem.syntax.entry import Entry
from safe_mrac_ros.problem.syntax.field_path import read_path
from safe_mrac_ros.reference.trajectory import TrailingCommands, read_plan


def trajectory(names, *points):
    """Each point is (seconds, positions, velocities)."""
    paths = [
        read_path(Entry(text, "test")) for text in ("positions[a]", "velocities[a]", "positions[b]")
    ]
    return TrailingCommands(
        read_plan(message(names, *points), ["a", "a", "b"]), paths, [1.0, 0.0, 5.0], 0.0
    )


def test_a_trajectory_sets_out_from_the_current_command_and_matches_joints_by_name():
    linear = trajectory(["b", "a"], (2, [7, 3], []))
    assert [linear.at(t) for t in (0, 1, 9)] == [[1, 1, 5], [2, 1, 6], [3, 0, 7]]
    assert trajectory(["a", "b"], (2, [3, 7], [0, 0])).at(1) == pytest.approx([2, 1.5, 6])


@pytest.mark.parametrize(
    ("names", "points", "error"),
    [
        (["c"], [(1, [0], [])], NotForUs),
        (["c"], [], NotForUs),
        (["a", "b", "a"], [(1, [0, 0, 0], [])], Unusable),
        (["a"], [(1, [0], [])], Unusable),
        (["a", "b"], [(1, [0], [])], Unusable),
        (["a", "b"], [(1, [0, math.nan], [])], Unusable),
        (["a", "b"], [(2, [0, 0], []), (1, [0, 0], [])], Unusable),
    ],
)
def test_a_bad_trajectory_is_refused(names, points, error):
    with pytest.raises(error):
        trajectory(names, *points)


@pytest.mark.parametrize("names", [[], ["a"], ["b", "a", "c"]])
def test_an_empty_trajectory_cancels(names):
    assert len(read_plan(message(names), ["a", "b"]).times) == 0
