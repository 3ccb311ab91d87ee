"""Parts of the search of `check`, for tests that need no whole one."""

from safe_mrac_ros.checking.conditions.tube import joined
from safe_mrac_ros.checking.search.durations import durations_of
from safe_mrac_ros.checking.search.scene import Scene
from safe_mrac_ros.checking.search.table import TABLE
from safe_mrac_ros.simulation.case import motion_pieces


def surveyed(problem, *motions):
    scene = Scene(problem, durations_of(problem))
    scene.courses = [joined(motion_pieces(problem, motion)) for motion in motions]
    return scene


def motions_of(problem, kind, after=()):
    return list(TABLE[kind].motions(surveyed(problem, *after)))


def segment(motion, kind):
    """Its first of that kind."""
    return next(each for each in motion.segments if isinstance(each, kind))
