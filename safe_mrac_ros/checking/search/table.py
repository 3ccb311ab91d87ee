"""The motions that the search tries. A new kind is one function, and one line of `TABLE`."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...reference.governor import resting_command
from ...simulation.motion import GoTo, Hold, Motion, Random, Reverse, Script, Sweep, square_wave
from .durations import depends_on_time, has_memory, has_ripple
from .modes import pumping_waves, resonances, waves_elsewhere
from .obstacles import drives_at_obstacles
from .places import hard_places, time_to_full_speed
from .rocking import rockings
from .scene import Scene, both_ways
from .space import rounded

_TOUR = 3  # legs: out to one side, across to the other, and back across
_PLANNED_SECONDS, _MOST_PLANNERS = 100.0, 16
_SHAKE_LEGS, _SHAKE_SPACING = (1.2, 4.0), 1.1  # in loop delays: where, and how narrowly, it rings
_SHAKE_DELAYS = 200  # in which a shake teaches the weights enough to burst, as a rule
_SPEED_LADDER = (*(0.85**step for step in range(1, 13)), 0.1, 0.06, 0.03, 0.01)
Motions = Iterator[Motion]


def _beginnings(scene: Scene) -> Motions:
    """The file's commands, and an operator who sets off at once, each way."""
    seconds = rounded(scene.durations.settling)
    yield Motion(seconds)
    for towards in both_ways(scene.directions[:1]):
        yield scene.motion(Reverse(towards, (seconds, seconds)), cap=seconds)


def _beginnings_elsewhere(scene: Scene) -> Motions:
    for start, motion in itertools.product(scene.measured_starts, _beginnings(scene)):
        yield Motion(motion.duration, motion.segments, start, motion.planned)


def _waves_from_each_start(scene: Scene) -> Motions:
    """Wrong weights act as a force in step with the motion, which rings a linear loop."""
    random, settling = np.random.default_rng(0), rounded(scene.durations.settling)
    starts = [*scene.measured_starts, *[()] * (4 if scene.measured_starts else 12)]
    slowest = max(1.5 * math.pi * scene.problem.lyapunov.time_constant, scene.dwell)
    legs = random.permutation(np.geomspace(max(scene.delay, scene.decision), slowest, len(starts)))
    for start, leg in zip(starts, map(rounded, legs)):
        if scene.directions:
            towards = random.choice([-1.0, 1.0], len(scene.directions[0])).tolist()
            yield scene.motion(square_wave(towards, leg, max(settling, 4 * leg)), start=start)
        else:
            yield Motion(settling, start=start)


def _own(scene: Scene) -> Motions:
    yield Motion(scene.durations.horizon)


def _own_elsewhere(scene: Scene) -> Motions:
    """For what a script or an event does late. Where an operator may go anywhere and time does
    not matter, the tours show all that."""
    if scene.starts and (depends_on_time(scene.problem) or not scene.directions):
        yield from (Motion(scene.durations.horizon, start=s) for s in scene.starts.telling())


def _tours(scene: Scene) -> Motions:
    """To each face of the safe set, or all round a joint."""
    for towards in scene.directions:
        yield scene.motion(scene.tour(towards, _TOUR), cap=_TOUR * scene.longest_leg)


def _reversals(scene: Scene) -> Motions:
    """Turning round at full speed takes the most. Kept up, it heats a motor."""
    for towards, share in itertools.product(scene.directions[:1], (0.2, 1.0)):
        leg = rounded(share * scene.dwell)
        yield scene.motion(Reverse(towards, (leg, leg), _TOUR))
        if has_memory(scene.problem):
            yield scene.motion(square_wave(towards, leg, scene.durations.horizon))


def _holds(scene: Scene) -> Motions:
    """To be at a face through every event, and far out on both sides of an open state. Under
    `feedforward`, formulas are cancelled only on the reference, and may be unstable beside it."""
    problem = scene.problem
    is_open = np.delete(~np.isfinite(problem.safe_box).all(axis=1), list(problem.model.angles))
    may_drift = problem.adaptation.law == "feedforward" and not problem.model.body
    if is_open.any() or depends_on_time(problem) or may_drift:
        yield from (scene.motion(Reverse(towards)) for towards in both_ways(scene.directions))


def _crossings(scene: Scene) -> Motions:
    """Each event is met while speeding up, or at full speed. The first direction moves every
    command, so it gets more timings, and the whole tour."""
    for time, towards in itertools.product(scene.durations.events, both_ways(scene.directions)):
        first = towards in both_ways(scene.directions[:1])
        cap = time + (_TOUR * scene.longest_leg if first else 2 * scene.durations.settling)
        for share in (0.4, 1.5, 4.0) if first else (0.4,):
            wait = Hold(round(max(time - share * scene.dwell, 0.0), 3))
            yield scene.motion(wait, scene.tour(towards, _TOUR), cap=cap)


def _jolts(scene: Scene) -> Motions:
    """Setting off or turning round so that its error adds to that of an event. The start counts
    as one, as the weights have yet to learn the load that is there."""
    after, starts = rounded(4 * scene.response), [(), *scene.measured_starts[:1]]
    events, ways = (0.0, *scene.durations.events), both_ways(scene.directions[:1])
    for time, towards, share, start in itertools.product(events, ways, (0, 0.25, 0.5, 1), starts):
        jolt = time + scene.response / 4
        run_up = rounded(min(share * scene.dwell, jolt))
        move = Reverse(towards, (run_up, after), 2) if run_up else Reverse(towards, (after, after))
        yield scene.motion(Hold(round(jolt - run_up, 4)), move, start=start)


def _after_idling(scene: Scene) -> Motions:
    """At rest, noise teaches a weight on u_n, which then multiplies the feedforward of a move."""
    problem, wait = scene.problem, round(scene.durations.horizon - 2 * scene.dwell, 3)
    if wait > 0 and (any(problem.campaign.noise) or any(problem.plant.resolution)):
        for towards in both_ways(scene.directions[:1]):
            yield scene.motion(Hold(wait), scene.dash(towards))


def _waves(scene: Scene) -> Motions:
    yield from (scene.motion(wave, cap=math.inf) for wave in pumping_waves(scene))


def _shakes(scene: Scene) -> Motions:
    """The delay turns their phase, so they teach wrong weights, and a full move shows it. An
    uneven one rides on a load, and the weights go wrong in ways that cancel only there."""
    horizon, planned = scene.durations.horizon, bool(scene.problem.reference.joints)
    longest = max(horizon - 2 * scene.dwell, horizon / 2)
    shortest = scene.problem.loop.period if planned else scene.decision
    fastest, slowest = (max(share * scene.delay, shortest) for share in _SHAKE_LEGS)
    count = 1 + math.ceil(math.log(slowest / fastest, _SHAKE_SPACING))
    for towards, leg in itertools.product(
        scene.directions[:1], np.geomspace(fastest, slowest, count)
    ):
        shake = square_wave(towards, rounded(leg), min(_SHAKE_DELAYS * scene.delay, longest))
        yield scene.motion(shake, scene.dash(towards), planned=leg < scene.decision)
    legs = {rounded(max(share * scene.delay, scene.decision)) for share in (1.3, 2.6)}
    seconds, ways = min(5 * _SHAKE_DELAYS * scene.delay, longest), both_ways(scene.directions[:1])
    for towards, leg, uneven in itertools.product(ways, sorted(legs), (6.0, 12.0)):
        yield scene.motion(square_wave(towards, leg, seconds, uneven), scene.dash(towards))


def _cruises(scene: Scene) -> Motions:
    """Steady speeds, at which cogging may resonate or friction may stick. A resonance can be
    narrower than any ladder of them, so slow sweeps show the optimiser where to look."""
    problem, horizon = scene.problem, scene.durations.horizon
    may_resonate = has_memory(problem) or has_ripple(problem)
    for limits in np.transpose(problem.reference.limits) if scene.directions else ():
        resting = np.array(resting_command(problem, problem.reference.initial))
        top = np.where([rest is not None for rest in problem.reference.rest or ()], limits, resting)
        if np.array_equal(top, resting):
            continue
        for share in _SPEED_LADDER[:: 1 if may_resonate else 2]:
            steady = tuple(map(rounded, resting + share * (top - resting)))
            yield Motion(scene.open_ended, (Sweep(steady),))
        for rise in (horizon, rounded(horizon / 4)) if may_resonate else ():
            yield Motion(rise, (Sweep(tuple(map(rounded, top)), rise),))


def _random(scene: Scene) -> Motions:
    """What the others miss. Plans run at the limits, and replace and cancel each other. A stream
    of plans reaches the reference as commands."""
    seconds, follows = scene.open_ended, scene.problem.reference.joints
    plans = min(math.ceil(_PLANNED_SECONDS / seconds), _MOST_PLANNERS) if follows else 0
    for planned, count in ((False, 1 if scene.takes_plans else 3), (True, plans)):
        for seed in range(1, 1 + count) if scene.directions else ():
            yield Motion(seconds, (Random(seed),), planned=planned)


def _at_obstacles(scene: Scene) -> Motions:
    """Straight at each and away again, as a plan and as commands."""
    problem = scene.problem
    for _, start, target in drives_at_obstacles(problem) if scene.directions else ():
        there_and_back = GoTo(target, scene.dwell), GoTo(start, scene.dwell)
        given = start if problem.reference.from_measured_state else ()
        for planned in {scene.takes_plans, False}:
            yield Motion(3 * scene.open_ended, there_and_back, given, planned)


def _visits(scene: Scene) -> Motions:
    """To each place that may take more input than the motions so far, and to and fro there."""
    if not scene.directions:
        return
    problem, dwell, run_up = scene.problem, scene.dwell, time_to_full_speed(scene)
    # A tour crosses the whole set, so a place that takes longer is out of the steering's reach.
    travel = max(course.times[-1] for course in scene.courses) + _TOUR * dwell
    for pose, time, uphill in hard_places(scene):
        for stay in (
            (scene.durations.horizon, rounded(time)) if depends_on_time(problem) else (0.0,)
        ):
            there = GoTo(tuple(map(rounded, pose)), dwell, stay)
            yield scene.motion(there, scene.dash(uphill), cap=stay + travel)
        if run_up > dwell:  # back off, so as to be still speeding up at the place
            leg, back = rounded(run_up / math.sqrt(2)), both_ways([uphill])[1]
            yield scene.motion(there, Reverse(back, (leg, 4 * leg), 2), cap=stay + travel + 5 * leg)
    for pose, wave in waves_elsewhere(scene):
        seconds = travel + wave.count * wave.legs[0]
        yield scene.motion(GoTo(tuple(map(rounded, pose)), dwell), wave, cap=seconds)


def long_run(scene: Scene, hold: float) -> Motion:
    """For drift. It holds a pose and then sets off fully, if an operator may."""
    if not scene.directions:
        return Motion(hold)
    moving, dash = rounded(scene.durations.settling), scene.dash(scene.directions[0])
    return scene.motion(Script(moving), Hold(hold), dash, cap=hold + 3 * moving)


class Kind(NamedTuple):
    motions: Callable[[Scene], Motions]
    plants: int  # corners of the ranges for each motion
    bad_starts: int = 0  # further runs, from an initial error at its largest
    brief: bool = False  # it is over with its first transient, and other runs go on after theirs
    laws: str = "all"  # or `feedforward`, which starts from any weights; or `others`
    rocks: bool = False  # with gears, it also meets the plant that rings the most, and then climbs


# In this order: most designs that fail do so at once.
TABLE = {
    "beginning": Kind(_beginnings, 16, 96, brief=True),
    "beginning elsewhere": Kind(_beginnings_elsewhere, 6, 6, brief=True, laws="others"),
    "wave from a start": Kind(_waves_from_each_start, 8, 8, brief=True, laws="feedforward"),
    "own": Kind(_own, 24, 48),
    "own elsewhere": Kind(_own_elsewhere, 8),
    "tour": Kind(_tours, 12),
    "reversal": Kind(_reversals, 12),
    "hold": Kind(_holds, 12),
    "crossing": Kind(_crossings, 12),
    "jolt": Kind(_jolts, 6, laws="others"),
    "after idling": Kind(_after_idling, 12, laws="others"),
    "wave": Kind(_waves, 12),
    "resonance": Kind(resonances, 8, laws="feedforward", rocks=True),
    "rocking": Kind(rockings, 4, laws="feedforward", rocks=True),
    "shake": Kind(_shakes, 12, laws="others"),
    "cruise": Kind(_cruises, 12),
    "random": Kind(_random, 8),
    "obstacle": Kind(_at_obstacles, 8),
    "visit": Kind(_visits, 12),  # it has to be the last
}
