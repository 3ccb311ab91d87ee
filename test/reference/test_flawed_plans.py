"""Plans as they come from real programs: joined, taught, spiked and too fast in places."""

import numpy as np
import pytest
from plans import arc, arc_plan, message
from scipy.optimize import linprog
from scipy.spatial import KDTree
from support import position_arm, template, urdf_arm

from safe_mrac_ros.errors import Unusable
from safe_mrac_ros.reference.curve import Motions
from safe_mrac_ros.reference.pacing import Pacer
from safe_mrac_ros.reference.retiming import fastest
from safe_mrac_ros.reference.trajectory import MOST_POINTS, Trajectory, read_plan

SHAPE = [0, 0, 0], [0.9, 0.6, -0.7], [0.1, -0.1, 0.2]
PATH = KDTree(arc(np.linspace(0, 1, 50_000), 1.0, *SHAPE)[0])
ARMS = pytest.mark.parametrize("written", [urdf_arm, position_arm])


def paced(problem, plan):
    """Its duration, and positions all along it."""
    curve = Pacer(problem).paced(plan, Motions(*np.zeros((3, 3))), 0.0, 0.0, False).curve
    return curve.end, curve.at(np.linspace(0, curve.end, 2_000)).positions


@ARMS
@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize(("apart", "repeats"), [(1e-9, 1), (1e-6, 1), (1e-6, 2), (1e-3, 1)])
@pytest.mark.parametrize("row", [0, 13, 30])
def test_a_repeated_point_is_merged(written, derivatives, apart, repeats, row):
    clean = arc_plan(4, *SHAPE, derivatives=derivatives)
    rows = np.sort([*range(31), *[row] * repeats])
    times = clean.times[rows] + apart * np.clip(np.arange(len(rows)) - row, 0, repeats)
    seconds, positions = paced(
        written(), Trajectory(times, *(t[rows] for t in clean[1 : 2 + derivatives]))
    )
    assert seconds == pytest.approx(paced(written(), clean)[0], abs=0.02)
    assert PATH.query(positions)[0].max() < 1e-3


@ARMS
def test_a_repeat_with_another_velocity_keeps_both_pieces_as_they_are(written):
    times, positions = np.array([1, 1 + 1e-6, 2]), np.outer([0.3, 0.3, 0.3], [1, 0, 0])
    seconds, rows = paced(written(), Trajectory(times, positions, np.outer([0.6, 0, 0], [1, 0, 0])))
    assert (seconds < 2.5, rows[:, 0].max()) == (True, pytest.approx(0.3, abs=1e-3))


def test_a_point_may_be_repeated_at_the_very_same_time_but_not_elsewhere():
    points = [(0, [0], []), (1, [0.5], []), (1, [0.5], []), (2, [0], [])]
    assert read_plan(message(["a"], *points), ["a"]).times.tolist() == [0, 1, 1 + 1e-9, 2]
    with pytest.raises(Unusable, match="do not increase"):
        read_plan(message(["a"], *points[:2], (1, [0.6], [])), ["a"])


@ARMS
@pytest.mark.parametrize(("table", "value"), [(3, 50), (3, -1e4), (3, 1e8), (2, 40)])
@pytest.mark.parametrize("row", [1, 40, 80])
def test_one_absurd_acceleration_or_velocity_neither_slows_nor_bends_the_plan(
    written, table, value, row
):
    plan = arc_plan(4, *SHAPE, points=81)
    plan[table][row, 1] = value
    seconds, positions = paced(written(), plan)
    assert (seconds < 4.3, PATH.query(positions)[0].max() < 1e-3) == (True, True)


@ARMS
def test_only_the_stretch_that_is_too_fast_is_slowed(written):
    """Of three moves, the second takes a twentieth of the time that it needs."""
    there, back = arc_plan(4, *SHAPE), arc_plan(0.1, SHAPE[1], np.negative(SHAPE[1]), SHAPE[2])
    times = np.concatenate([there.times, 4 + back.times[1:], 4.1 + there.times[1:]])
    tables = (np.vstack([a, b[1:], a[1:]]) for a, b in zip(there[1:], back[1:]))
    alone = paced(written(), arc_plan(0.1, *SHAPE))[0]
    seconds, positions = paced(written(), Trajectory(times, *tables))
    assert seconds == pytest.approx(8 + alone, abs=0.25)
    assert PATH.query(positions)[0].max() < 2e-3
    early = np.linspace(0, seconds, len(positions))[:700]
    assert np.abs(positions[:700] - arc(early, 4, *SHAPE)[0]).max() < 0.03


@pytest.mark.parametrize("way", [0.1, 0.3, 1.2])
def test_a_straight_move_takes_about_the_least_time_that_its_limits_allow(way):
    """With 1 rad/s and 3 rad/s^2."""
    problem = template(
        "arm",
        "--interface",
        "velocity",
        "--joints",
        "a,b,c",
        reference__rate_limits=[1] * 3,
        reference__ramps=3,
    )
    least = way + 1 / 3 if way > 1 / 3 else 2 * (way / 3) ** 0.5
    seconds, _ = paced(problem, Trajectory(np.array([0.01]), np.array([[way, -way / 2, 0]])))
    assert least <= seconds < 1.06 * least


@pytest.mark.parametrize("seed", range(5))
def test_the_two_passes_solve_the_linear_program(seed):
    random, size = np.random.default_rng(seed), 30
    first, last = random.normal(size=(2, size, 4)) * [[[8]], [[0.7]]]
    last, highest = last - first, random.uniform(0.2, 1, size)
    x = fastest(first, last, highest, stops=True)
    rows = (
        first[..., None] * np.eye(size, size + 1)[:, None]
        + last[..., None] * np.eye(size, size + 1, 1)[:, None]
    )
    steady = np.minimum(highest, 1 / np.abs(first + last).max(axis=1))
    bounds = [(0, min(pair)) for pair in zip([*steady, 0], [1, *steady])]
    rows = np.vstack([rows, -rows]).reshape(-1, size + 1)
    np.testing.assert_allclose(
        x, linprog(-np.ones(size + 1), rows, np.ones(len(rows)), bounds=bounds).x, atol=1e-9
    )


@ARMS
@pytest.mark.parametrize("rate", [20, 100, 500])
@pytest.mark.parametrize("seconds", [2, 8])
@pytest.mark.parametrize("kind", ["positions", "differences", "counts", "uneven"])
def test_a_taught_path_takes_little_longer_than_its_clean_twin(written, rate, seconds, kind):
    random, times = np.random.default_rng(0), np.arange(seconds * rate + 1) / rate
    if kind == "uneven":
        times[1:] += random.uniform(-0.3, 0.3, len(times) - 1) / rate
    clean = arc(times, seconds, *SHAPE)[0]
    taught = clean + 5e-4 * random.normal(size=clean.shape)
    if kind == "counts":
        taught = np.round(clean / 1.5e-3) * 1.5e-3
    speeds = np.gradient(taught, times, axis=0) if kind == "differences" else None
    took, positions = paced(written(), Trajectory(times, taught, speeds))
    assert took <= 1.5 * paced(written(), Trajectory(times, clean))[0]
    assert PATH.query(positions)[0].max() < 5e-3
    assert positions[-1] == pytest.approx(taught[-1], abs=2e-4)


@ARMS
def test_a_plan_that_would_crawl_is_refused_with_the_reason(written):
    times = np.arange(1_000) / 100
    rough = arc(times, 10, *SHAPE)[0] + 0.02 * np.random.default_rng(0).normal(size=(1_000, 3))
    with pytest.raises(Unusable, match=r"would take .* times as long as planned"):
        paced(written(), Trajectory(times, rough))


def test_too_many_points_are_refused_before_any_is_read():
    plan = message(["a"])
    plan.points = [None] * (MOST_POINTS + 1)
    with pytest.raises(Unusable, match="the limit is 200000"):
        read_plan(plan, ["a"])
