"""The file of an arm that takes positions, from rough guesses of its servos or from none."""

from argparse import Namespace

import numpy as np

from ...control.regressors import new_regressors, robot_of, weights_of_each_input
from ...problem.body.arm import make_arm
from ...problem.body.links import RigidBody
from ...problem.load import parse_problem
from ...problem.loop.linear import Sampled, closed
from ...problem.loop.margins import REQUIRED, has_margins
from ...problem.problem import Problem
from .drives import for_each_joint
from .sizing import Draft
from .text import Constants, enter, filled, joint_table, with_sizes
from .velocity_arm import top_speeds

_USUAL_LAG, _ANY_LAG, _NEAR_LAG = 0.06, (0.025, 0.15), (0.65, 1.5)  # s; and factors on a guess
_NEAR_STIFFNESS, _ANY_STIFFNESS = "[0.65, 1.5]", "[0.5, 25]"
# The softest servo that is allowed for, where nothing is known: its sag, its error in friction,
# and the frequency at which it swings, in rad/s.
_MOST_SAG, _MOST_STICKING, _SLOWEST_SWING = 0.06, 0.02, 15.0
_RAMP = 3.0  # 1/s: the acceleration over the top speed
_SHORTEST_CROSSING = 1.5  # s, of a joint's whole travel
_COUNT, _COUNT_OF_A_SLIDE = 2 * np.pi / 4096, 1e-4
_POSES, _SWINGS_FOR = 300, 1.5  # and s
_SPARE = 1.45  # for the safety factor of `check`, and for the swing of an arm that is let go
_MOST_TRAVEL_SHARE = 0.25


def position_arm(
    arguments: Namespace, body: RigidBody, constants: Constants, parts: dict[str, str]
) -> tuple[str, list[str], list[str]]:
    """The text, the flags that were guessed, and why it may not pass `check`."""
    given, is_rigid = arguments.servo_stiffness, arguments.servo_stiffness == "rigid"
    if not is_rigid:
        values = for_each_joint("servo-stiffness", given, len(constants))
        guesses = 2 * _softest(body, constants, arguments.payload or 0.0)
        for own, value, guess in zip(constants.values(), values, guesses):
            own["servo_stiffness"] = value or float(f"{guess:.2g}")
    lag = arguments.lag or _USUAL_LAG
    lags = np.multiply(lag, _NEAR_LAG) if arguments.lag else _ANY_LAG
    parts = parts | {
        "box": parts["box"] or "    {}",
        "lag": f"{lag:.12g}",
        "lags": "[{:.3g}, {:.3g}]".format(*lags),
        "servo_stiffness": "" if is_rigid else "    stiffness: [servo_stiffness_$j]",
        "stiffnesses": "1" if is_rigid else _NEAR_STIFFNESS if given else _ANY_STIFFNESS,
    }
    tops = np.array(top_speeds(constants, _SHORTEST_CROSSING, arguments.speed))
    counts = [_COUNT_OF_A_SLIDE if link.prismatic else _COUNT for link in body.by_joint]
    enter(
        constants,
        {"count": counts, "top_speed": tops, "acceleration": _RAMP * tops, "tolerance": tops / 10},
    )

    def text() -> str:
        return filled("position_arm", joints=joint_table(constants), **parts)

    obstacles = size_position_arm(constants, lambda more: parse_problem(text(), "--urdf", more))
    guessed = ["lag"] * (arguments.lag is None) + ["servo-stiffness"] * (given is None)
    return with_sizes(text(), constants, ["tolerance"]), guessed, obstacles


def size_position_arm(constants: Constants, draft_of: Draft) -> list[str]:
    """Enters the tolerances. Gives why the file may not pass `check`."""
    draft = draft_of(None)
    tolerances, obstacles = _tolerances(draft), []
    most = _MOST_TRAVEL_SHARE * np.ptp(draft.arms.travel, axis=1)
    enter(constants, {"tolerance": np.minimum(tolerances, most)})
    advice = "Give --lag, --servo-stiffness, --friction and --armature, or lower --payload"
    if cramped := ", ".join(repr(draft.joints[j]) for j in np.flatnonzero(tolerances > most)):
        obstacles.append(f"until it has learned, {cramped} may be off by too much. {advice}")
    if not has_margins(map(draft.gains.around, draft.linear_plants()), REQUIRED):
        obstacles.append(f"some arms of these ranges ring too much to learn on. {advice}")
    return obstacles


def _softest(body: RigidBody, constants: Constants, payload: float) -> np.ndarray:
    arm, still = make_arm(body.holding(payload, (0.0, 0.0, 0.0))), [0.0] * len(constants)
    ends = [(own.get("low", -np.pi), own.get("high", np.pi)) for own in constants.values()]
    lows, highs = np.transpose(ends)
    poses = np.random.default_rng(0).uniform(lows, highs, (_POSES, len(ends))).tolist()
    weights = np.abs([arm.torques_at(pose + still, still) for pose in poses]).max(axis=0)
    inertias = np.max([arm.inertia_at(pose + still).diagonal() for pose in poses], axis=0)
    friction = np.array([own["friction"] for own in constants.values()])
    return np.max(
        [weights / _MOST_SAG, friction / _MOST_STICKING, inertias * _SLOWEST_SWING**2], axis=0
    )


def _tolerances(problem: Problem) -> np.ndarray:
    """For every weight at its wrong end, at full speed, and all at once."""
    random, size = np.random.default_rng(0), len(problem.names.inputs)
    robot, regressors = robot_of(problem), new_regressors(problem)
    shared, widths = weights_of_each_input(problem)[0], [2 * w.limit for w in problem.weights]
    errors = np.empty((_POSES, size))
    for row, pose in enumerate(problem.arms.random_poses(random, _POSES).tolist()):
        speeds, accelerations = random.choice([-1, 1], (2, size)) * [
            problem.top_speeds,
            problem.reference.ramps,
        ]
        terms = robot.terms(0.0, pose, pose, pose)
        columns = np.reshape(terms.columns, (size, -1))
        columns[:, 1] = speeds
        regressors.speeding_up[:] = accelerations.tolist()
        robot.fill(
            pose,
            terms._replace(wanted=speeds.tolist(), columns=columns.ravel().tolist()),
            regressors,
        )
        own = (np.abs(regressors.own) * widths[shared:]).reshape(size, -1).sum(axis=1)
        errors[row] = own + widths[:shared] @ np.abs(regressors.shared)[:shared]
    peaks = np.max([_overshoots(problem, plant) for plant in problem.linear_plants()], axis=0)
    ahead = problem.loop.lead * problem.top_speeds  # the reference would wait for that too
    return np.asarray(_SPARE * (np.sqrt(errors**2 @ peaks.T**2).max(axis=0) + ahead))


def _overshoots(problem: Problem, plant: Sampled) -> np.ndarray:
    """The largest error of each joint, after each command has gone wrong by 1 at once."""
    transition, size = closed(*problem.gains.around(plant)), len(plant.c)
    transition /= max(np.abs(np.linalg.eigvals(transition)).max(), 1.0)  # `check` refuses a burst
    state, peaks = np.zeros((len(transition), size)), np.zeros((size, size))
    for _ in range(round(_SWINGS_FOR / plant.period)):
        state = transition @ state
        state[: len(plant.b)] += plant.b
        peaks = np.maximum(peaks, np.abs(state[:size]))
    return peaks
