"""Distances, against brute force and against the figures of the example."""

import numpy as np
import pytest
from support import vdp

from safe_mrac_ros import ProblemError
from safe_mrac_ros.problem.set_gap import gap
from safe_mrac_ros.problem.sets import ConvexSet, Ellipsoid, Halfspaces

ANGLES = np.linspace(0, 2 * np.pi, 40_001)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def definite(random):
    root = random.normal(size=(2, 2))
    return root @ root.T + 0.1 * np.eye(2)


def surface(ellipsoid):
    return ellipsoid.centre + ellipsoid.radius * CIRCLE @ np.linalg.inv(
        np.linalg.cholesky(ellipsoid.matrix)
    )


def nearest(point, edge, metric):
    return np.sqrt(np.sum((edge - point) @ metric * (edge - point), axis=1).min())


@pytest.mark.parametrize("seed", range(10))
def test_the_distance_to_an_ellipse_is_exact_inside_and_outside(seed):
    random = np.random.default_rng(seed)
    ellipse, metric = Ellipsoid(definite(random), random.normal(size=2), 2.0), definite(random)
    points = ellipse.centre + np.vstack([[0, 0], 2 * random.normal(size=(10, 2))])
    for point, distance in zip(points, ellipse.distance(metric)(points)):
        inside = (point - ellipse.centre) @ ellipse.matrix @ (point - ellipse.centre) < 4
        expected = nearest(point, surface(ellipse), metric) * (1 if inside else -1)
        assert distance == pytest.approx(expected, abs=1e-4)


def test_a_point_on_the_long_axis_is_nearest_to_the_side():
    ellipse, point = Ellipsoid(np.diag([1 / 25, 1]), np.zeros(2), 1.0), np.array([2.0, 0.0])
    assert ellipse.distance(np.eye(2))(point[None]) == pytest.approx(
        nearest(point, surface(ellipse), np.eye(2)), 1e-6
    )


@pytest.mark.parametrize("metric", ["lyapunov", "euclidean"])
def test_an_intersection_is_as_near_as_its_nearest_edge(metric):
    problem = vdp(
        safety__metric=metric,
        safety__box={"x2": ["-inf", 5]},
        safety__halfspaces=[{"normal": [1, -1], "offset": 6}],
    )
    line = np.linspace(-30, 30, 200_001)
    ellipse = surface(problem.safety.safe_set.parts[1])
    edges = np.vstack(
        [ellipse, np.column_stack([line, 0 * line + 5]), np.column_stack([line, line - 6])]
    )
    points = np.array([[0, 4.5], [2, -3], [-2, 0], [0, 0]])
    expected = [nearest(point, edges, problem.safety.metric) for point in points]
    assert problem.safety.safe_set.distance(problem.safety.metric)(points) == pytest.approx(
        expected, 1e-5
    )


def test_a_state_may_be_left_unbounded():
    cylinder = Ellipsoid(np.diag([1.0, 4.0, 0.0]), np.zeros(3), 2.0)
    assert cylinder.distance(np.eye(3))(np.array([[0, 0.25, 1e6]])) == pytest.approx(0.75)


@pytest.mark.parametrize(("metric", "expected"), [("euclidean", 0.36159), ("lyapunov", 0.91063)])
def test_remark_5_on_the_example(metric, expected):
    ball = {"ellipsoid": {"matrix": "P", "radius": 2.8}}
    problem = vdp(safety__bound="constant", safety__metric=metric, reference__set=ball)
    assert problem.safety.bound == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_gap_between_sets_is_the_least_distance_over_the_inner_one(seed):
    random = np.random.default_rng(seed)
    metric, faces = definite(random), np.vstack([np.eye(2), -np.eye(2)])
    small, shifted = (
        Ellipsoid(definite(random), centre, 0.3) for centre in (np.zeros(2), np.full(2, 0.2))
    )
    corners = 0.4 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    inners = [
        (small, surface(small)),
        (Halfspaces(faces, np.full(4, 0.4)), corners),
        (shifted, surface(shifted)),
    ]
    for outer in (
        Ellipsoid(definite(random), np.zeros(2), 9.0),
        Halfspaces(faces, np.arange(3.0, 7)),
    ):
        for inner, points in inners:
            found, least = (
                gap(ConvexSet((inner,)), ConvexSet((outer,)), metric),
                outer.distance(metric)(points).min(),
            )
            assert 0 < found <= least + 1e-9
            if not (inner is shifted and isinstance(outer, Ellipsoid)):
                assert found == pytest.approx(least, 1e-6)


@pytest.mark.parametrize(
    "declared", [{"box": {"x1": [-1, 1]}}, {"ellipsoid": {"matrix": "P", "radius": 4}}]
)
def test_a_reference_set_that_reaches_outside_is_refused(declared):
    with pytest.raises(ProblemError, match="inside the safe set"):
        vdp(safety__bound="constant", reference__set=declared)
