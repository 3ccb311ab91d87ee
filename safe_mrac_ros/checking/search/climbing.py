"""Worsens the runs in which a geared arm rocks.

Its error depends on the pose, the way, the pace and the plant all at once. That has many peaks, and
cliffs where an input runs out. So many runs climb at random, and the highest of them go on.
"""

import math
from dataclasses import replace

import numpy as np

from ...simulation.motion import Reverse
from .repeats import safety_factor
from .runner import Runner, SearchCase, Trial
from .scene import Scene
from .space import rounded

ROUNDS = (16, 12), (6, 24), (2, 56)  # the climbers, and the steps of each for each joint
MOST_RACES = 4
_CLEAR_OF_A_CLIFF = 1.6  # a safety factor
_ENDINGS, _POSES, _WAYS = 0.15, 0.55, 0.2  # the chances of such steps
_LEAST_LEGS = 6
_PLANTS_TO_A_MOTION = 3  # a new motion costs far more
_ROUGH_STEPS_TO_A_TRUE_ONE = 16
_POSE_STEPS, _PACE_STEPS, _ENDING_STEPS = (0.025, 0.1), (0.04, 0.2), (0.15, 1.0)


def is_near_a_cliff(trial: Trial) -> bool:
    """Once an input has run out, a small change can do much, so one race says little."""
    return trial.outcome.saturated > 0 and safety_factor(trial) < _CLEAR_OF_A_CLIFF


def climb(runner: Runner, scene: Scene, steps: int, race: int, first: Trial) -> list[Trial]:
    """Gives the highest run. A reference that waits for the arm cannot be shared, which makes a run
    ten times as dear. So most steps do without that, and only the last are true runs."""
    random = np.random.default_rng(
        [steps, race, *np.array(first.case.motion.start).view(np.uint32)]
    )

    def highest(start: SearchCase, count: int, waits: bool) -> Trial:
        worst = runner.trial(start, waits=waits)
        for number in range(1, 1 + count):
            if not worst.outcome.held:
                break
            if number % (1 + _PLANTS_TO_A_MOTION) == 0:
                searched = _other_motion(scene, worst, random)
            elif worst.searched.ends is not None and random.random() < _ENDINGS:
                searched = _other_ending(worst.searched, random)
            else:
                searched = _other_plant(runner, worst.searched, random)
            worst = max(runner.trial(searched, waits=waits), worst, key=_badness)
        return worst

    steps *= len(scene.problem.joints)
    rough = highest(first.searched, steps, waits=False)
    true_steps = steps // _ROUGH_STEPS_TO_A_TRUE_ONE if rough.outcome.held else steps
    return [max(first, highest(rough.searched, true_steps, waits=True), key=_badness)]


def _badness(trial: Trial) -> tuple[bool, bool, float]:
    return trial.badness


def _wave(searched: SearchCase) -> Reverse:
    (wave,) = searched.motion.segments
    assert isinstance(wave, Reverse)
    return wave


def _other_plant(runner: Runner, searched: SearchCase, random: np.random.Generator) -> SearchCase:
    point, places = searched.point.copy(), random.choice(runner.space.free, random.integers(1, 4))
    point[places] = 1 - point[places].round()
    return searched._replace(point=point)


def _other_ending(searched: SearchCase, random: np.random.Generator) -> SearchCase:
    shift = _wave(searched).legs[0] * random.normal() * random.choice(_ENDING_STEPS)
    return searched._replace(ends=round(max((searched.ends or 0.0) + shift, 0.0), 4))


def _other_motion(scene: Scene, worst: Trial, random: np.random.Generator) -> SearchCase:
    """It ends soon after the deepest dip, and so grows while that comes late."""
    assert scene.starts is not None
    wave, start, ends = _wave(worst.searched), worst.case.motion.start, worst.searched.ends
    size, choice = len(wave.towards), random.random()
    wave = replace(wave, count=max(math.ceil(worst.dips[0].time / wave.legs[0]) + 2, _LEAST_LEGS))
    if choice < _POSES:
        change = random.choice(_POSE_STEPS) * random.normal(size=size)
        change *= random.integers(2, size=size)
        start = scene.starts.moved(start, np.pad(change, (0, len(start) - size)))
    elif choice < _POSES + _WAYS:
        towards, joint = list(wave.towards), random.integers(size)
        towards[joint] = -towards[joint] or 1.0
        wave = replace(wave, towards=tuple(towards))
    else:
        factor = math.exp(random.normal() * random.choice(_PACE_STEPS))
        wave = replace(wave, legs=(rounded(wave.legs[0] * factor),) * 2)
        ends = ends and round(ends * factor, 4)
    return worst.searched._replace(motion=scene.motion(wave, start=start), ends=ends)
