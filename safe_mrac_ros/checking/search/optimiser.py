"""Worsens a run that held: a pattern search over the plant's numbers and the motion's."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...simulation.motion import Hold, Reverse, Segment, Sweep
from .runner import Runner, SearchCase, Trial
from .scene import Scene
from .space import rounded

# The worst lies in a corner as a rule, so the ends come first. A step is a share of a range, or the
# logarithm of a factor on a time or a speed. The finest are for resonances.
_STEPS = 1.0, 1.0, 0.3, 0.1, 0.03, 0.01
_PLANT_MOVES, _START_MOVES, _SIGN_MOVES = 48, 4, 4  # beyond so many, numbers move in groups
_CALM = 0.9  # of k1 epsilon^2: a run that stays above this gives fine steps little to follow
_RESONANT = 8  # legs
_MOST_REPEATS = 4

Move = Callable[[SearchCase, float], SearchCase]  # by a signed step


def worsen(runner: Runner, scene: Scene, first: Trial) -> list[Trial]:
    """The runs that it made, up to the first that does not hold."""
    trials, random = {first.case: first}, np.random.default_rng(0)
    worst = first

    def tried(searched: SearchCase) -> Trial:
        if (case := runner.case_of(searched)) not in trials:
            same_course = searched.motion == worst.searched.motion
            # What comes after the least h need not be run again.
            until = worst.dips[0].time + scene.durations.settling if same_course else math.inf
            trials[case] = runner.trial(searched, until, case)
        return trials[case]

    worst = tried(_steady_where_it_dipped(first))
    for number, step in enumerate(_STEPS):
        if step < 1 and worst.dips[0].share > _CALM and worst.case.motion == first.case.motion:
            break
        for move in list(_moves(runner, scene, worst, step, random, number == 1)):
            for signed in step, -step:
                before = worst
                for _ in range(_MOST_REPEATS if step < 1 else 1):
                    if not worst.outcome.held:
                        return list(trials.values())[1:]
                    if (trial := tried(move(worst.searched, signed))).badness <= worst.badness:
                        break
                    worst = trial
                if worst is not before:
                    break
    return list(trials.values())[1:]


def _moves(
    runner: Runner,
    scene: Scene,
    worst: Trial,
    step: float,
    random: np.random.Generator,
    again: bool,
) -> Iterator[Move]:
    motion, starts = worst.searched.motion, scene.starts

    def groups(places: list[int], size: int, most: int) -> Iterator[np.ndarray]:
        parts = np.array_split(random.permutation(places), min(len(places), most)) if places else ()
        return (np.isin(range(size), part) for part in parts)

    if step >= 0.3:
        for group in groups(runner.space.free, runner.space.size, _PLANT_MOVES):
            yield partial(_moved_plant, group * np.where(worst.searched.point < 0.5, 1, -1))
    has_ending = worst.searched.ends is not None  # that moment stands for the motion's own times
    if has_ending and step >= 0.03:
        yield partial(_moved_ending, scene)
    if again:  # a new motion costs as much as twenty runs
        return
    is_early = worst.dips[0].time < motion.sets_off + scene.durations.settling
    if starts and step == 0.3 and (motion.start or is_early):
        for group in groups(list(range(starts.size)), starts.size, _START_MOVES):
            yield partial(_moved_start, scene, group * random.choice([-1, 1], starts.size))
    for index, segment in enumerate(motion.segments):
        for change in () if has_ending else _changes(scene, segment, step, worst.outcome.time):
            yield partial(_changed_segment, index, change)
        if isinstance(segment, Reverse) and segment.legs[0] < worst.outcome.time:
            size = len(segment.towards)
            for group in groups(list(range(size)), size, _SIGN_MOVES) if step == 1 else ():
                yield partial(_changed_segment, index, partial(_turned, group))
            break


def _changes(scene: Scene, segment: Segment, step: float, length: float) -> Iterator[Callable]:
    if isinstance(segment, Hold) and step >= 0.1:
        yield lambda old, by: Hold(round(max(old.seconds + by * scene.response, 0.0), 4))
    if isinstance(segment, Sweep) and step < 0.1:  # the table has the coarse steps
        yield lambda old, by: replace(old, commands=_scaled(old.commands, by))
    if isinstance(segment, Reverse) and segment.legs[0] < length:
        is_resonant = segment.count >= _RESONANT and step < 1
        if is_resonant or (step >= 0.1 and segment.count < _RESONANT):
            yield lambda old, by: replace(old, legs=_scaled(old.legs, by))
        elif segment.count >= _RESONANT:
            yield lambda old, by: replace(old, count=round(old.count * math.exp(max(by, 0.0))))


def _moved_plant(way: np.ndarray, searched: SearchCase, step: float) -> SearchCase:
    return searched._replace(point=np.clip(searched.point + step * way, 0, 1))


def _moved_ending(scene: Scene, searched: SearchCase, step: float) -> SearchCase:
    return searched._replace(ends=round(max((searched.ends or 0.0) + step * scene.dwell, 0.0), 4))


def _moved_start(scene: Scene, way: np.ndarray, searched: SearchCase, step: float) -> SearchCase:
    assert scene.starts is not None
    start = scene.starts.moved(searched.motion.start, step * way)
    return searched._replace(motion=replace(searched.motion, start=start))


def _changed_segment(index: int, change: Callable, searched: SearchCase, step: float) -> SearchCase:
    segments = list(searched.motion.segments)
    segments[index] = change(segments[index], step)
    return searched._replace(motion=replace(searched.motion, segments=tuple(segments)))


def _turned(group: np.ndarray, old: Reverse, step: float) -> Reverse:
    """Those commands go the other way; or they rest, which leaves more input to the others."""
    return replace(
        old, towards=tuple((np.where(group, -1 if step > 0 else 0, 1) * old.towards + 0.0).tolist())
    )


def _scaled(values: tuple[float, ...], step: float) -> tuple:
    return tuple(rounded(value * math.exp(step)) for value in values)


def _steady_where_it_dipped(trial: Trial) -> SearchCase:
    """A sweep only passes through a resonance, which takes time to build up."""
    motion, dips = trial.searched.motion, trial.outcome.dips
    troughs = [dip for before, dip, after in zip(dips, dips[1:], dips[2:]) if before > dip < after]
    match motion.segments:
        case (Sweep(commands, rise),) if rise and troughs:
            steady = Sweep(_scaled(commands, math.log(min(troughs).time / rise)))
            return trial.searched._replace(motion=replace(motion, segments=(steady,)))
    return trial.searched
