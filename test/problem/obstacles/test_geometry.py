"""Shapes, spheres and the bound on a tube's reach, against Coal, Pinocchio and brute force."""

import itertools

import numpy as np
import pytest
from matplotlib.path import Path
from scenery import ARMS, POST, TABLE, arm_among, arm_clearance, base_among
from support import template, written
from urdfs import MOVING, crooked_tree

from safe_mrac_ros import ProblemError
from safe_mrac_ros.problem.load import changed, parse_problem, parse_recorded_problem
from safe_mrac_ros.problem.obstacles.keep_out import Margin
from safe_mrac_ros.problem.obstacles.polygons import convex_pieces
from safe_mrac_ros.simulation.poses import engages

coal, pinocchio = map(pytest.importorskip, ("coal", "pinocchio"))
SHAPES = [
    {"box": {"x": [0.3, 0.5], "y": [-0.1, 0.4], "z": [0.2, 0.3]}},
    {"ball": {"centre": [-0.4, 0.3, 0.1], "radius": 0.1}},
    {"plane": {"normal": [0, 3, 4], "offset": -2.5}},
    {"polygon": [[0.2, -0.4], [0.6, -0.7], [0.1, -0.8]]},
]


@pytest.fixture
def tree(tmp_path):
    urdf = crooked_tree(tmp_path / "tree.urdf")
    options = "--urdf", urdf, "--interface", "velocity", "--joints", ",".join(MOVING)
    return template("arm", *options, safety__keep_out=SHAPES), urdf


def test_the_spheres_are_where_pinocchio_puts_them(tree):
    (problem, urdf), x = tree, np.random.default_rng(0).uniform(-0.6, 0.6, 5)
    model = pinocchio.buildModelFromUrdf(str(urdf))
    data, body, speeds = model.createData(), problem.safety.body, np.zeros(5)
    speeds[[model.joints[model.getJointId(name)].idx_v for name in MOVING]] = x
    pinocchio.forwardKinematics(
        model, data, pinocchio.integrate(model, pinocchio.neutral(model), speeds)
    )
    theirs = [
        data.oMi[model.getJointId(body.frames[frame].joint)].act(np.array(centre))
        for _, frame, centre, _ in body.spheres
    ]
    np.testing.assert_allclose(body.placed(x[None, body.states]).centres[:, 0].T, theirs, atol=1e-9)


def test_distances_are_those_of_coal(tree):
    shapes, points = tree[0].keep_out.shapes, np.random.default_rng(1).uniform(-1, 1, (200, 3))
    corners = coal.StdVec_Vec3s()
    corners.extend([np.array([x, y, z]) for x, y in SHAPES[3]["polygon"] for z in (-9.0, 9.0)])
    theirs = [
        (coal.Box(0.2, 0.5, 0.1), [0.4, 0.15, 0.25]),
        (coal.Sphere(0.1), [-0.4, 0.3, 0.1]),
        (coal.Halfspace(np.array([0, 0.6, 0.8]), -0.5), [0, 0, 0]),
        (coal.ConvexBase.convexHull(corners, False, None), [0, 0, 0]),
    ]
    for row, owner in zip(shapes.distances(points.T), shapes.owners):
        shape, centre = theirs[owner]
        pairs = (
            (
                coal.Sphere(1e-3),
                coal.Transform3s(p),
                shape,
                coal.Transform3s(np.array(centre, float)),
            )
            for p in points
        )
        found = [
            coal.distance(*pair, coal.DistanceRequest(), coal.DistanceResult()) for pair in pairs
        ]
        np.testing.assert_allclose(row - 1e-3, found, atol=1e-4)


@pytest.mark.parametrize("tolerance", [0.03, 0.25])
def test_no_corner_of_a_tube_that_fits_touches_and_the_bound_is_not_far_off(tree, tolerance):
    widths = tolerance * np.array([1, 0.2, 1, 1, 0.2])
    keep_out, random = (
        changed(tree[0], {"safety.tolerance": widths}).keep_out,
        np.random.default_rng(2),
    )
    poses, widths = random.uniform(-0.6, 0.6, (4_000, 5)), widths[keep_out.body.states]
    bounds = keep_out.fits(poses, Margin()).bounds.min(axis=0)
    errors = widths * [*itertools.product((-1, 1), repeat=5), *random.uniform(-1, 1, (30, 5))]

    def least(low, high):
        chosen = poses[(low < bounds) & (bounds < high)][:40]
        return np.array([keep_out.nearest(pose + errors).clearance.min() for pose in chosen])

    assert len(fitting := least(1.0, 1.2)) > 10
    assert fitting.min() > 0
    assert (least(0.0, 0.6) < 0).mean() > 0.8


def test_an_ellipsoid_and_the_links_give_together_touch_nothing():
    problem, random = arm_among("effort"), np.random.default_rng(3)
    poses = random.uniform([-2, -0.9, -2], [2, 1, 2], (6_000, 3))
    bounds = problem.keep_out.fits(poses, Margin()).bounds.min(axis=0)
    ways = random.normal(size=(200, 3))
    errors = problem.safety.tolerance[:3] * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    errors += np.sign(ways) * problem.safety.give
    least = [
        arm_clearance(problem, pose + errors).min()
        for pose in poses[(bounds >= 1) & (bounds < 1.1)]
    ]
    assert 0 < min(least) < 0.01


@pytest.mark.parametrize("seed", range(20))
def test_the_pieces_of_a_polygon_are_convex_and_make_it_up(seed):
    random = np.random.default_rng(seed)
    angles = (np.arange(count := random.integers(4, 40)) + random.random(count)) * 2 * np.pi / count
    corners = (random.uniform(0.3, 1, count) * np.exp(1j * angles)).view(float).reshape(-1, 2)
    if seed % 2:  # a comb, whose corners lie in lines, and which is closed twice
        teeth = [
            [x + dx, y]
            for x in range(seed)
            for dx, y in ((0, 0), (0, 1), (0, 3), (0.5, 3), (0.5, 0))
        ]
        corners = np.array([*teeth, [seed, 0], [seed, -1], [0, -1], [0, 0]]) / [seed, 3]
    pieces, points = convex_pieces(corners), random.uniform(-1, 1, (2_000, 2))
    counts = sum(Path(piece).contains_points(points).astype(int) for piece in pieces)
    np.testing.assert_array_equal(counts, Path(corners).contains_points(points))
    for piece in pieces:
        edges = np.diff(piece @ [1, 1j], append=piece[0] @ [1, 1j])
        assert (np.roll(edges, -1) / edges).imag.min() > -1e-9


@pytest.mark.parametrize(
    ("obstacle", "words"),
    [
        ("polygon: [[1, 1], [2, 2], [2, 1], [1, 2]]", "crosses itself"),
        ("polygon: [[1, 1], [2, 1], [1.5, 1.5], [2, 2], [1, 2], [1.5, 1.5]]", "crosses itself"),
        ("polygon: [[1, 1], [2, 2], [3, 3]]", "no area"),
        ("polygon: [[1, 1], [2, 2]]", "three different corners"),
        ("ball: {centre: [0, 0], radius: 2.5}", "leaves no room"),
        ("plane: {normal: [1, 0], offset: 1.5}", "leaves no room"),
        ("plane: {normal: [0, 0, 1], offset: 0}", "without z"),
        ("plane: {normal: [0, 0], offset: 0}", "a direction"),
        ("box: {x: [2, 1]}", "must be below"),
        ("box: {w: [1, 2]}", "unknown key 'w'"),
        ("{box: {x: [1, 2]}, ball: {centre: [1, 1], radius: 1}}", "exactly one"),
    ],
)
def test_a_faulty_obstacle_is_refused_with_its_line(obstacle, words):
    text = written("base").replace(
        "keep_out: []", f"keep_out:\n  - box: {{x: [5, 6]}}\n  - {obstacle}\n"
    )
    with pytest.raises(ProblemError, match=words) as refusal:
        parse_problem(text, "base.yaml")
    assert obstacle in text.splitlines()[refusal.value.line - 1]


def test_the_limits_on_shapes_are_stated():
    with pytest.raises(ProblemError, match="limit of 200 convex shapes"):
        base_among(obstacles=[{"box": {"x": [5, 6]}}] * 201)
    with pytest.raises(ProblemError, match=r"needs safety\.body"):
        base_among(safety__body=None)


@pytest.mark.parametrize("kind", ARMS[:3])
def test_setting_keep_out_is_enough_although_the_files_start_is_under_the_table(kind):
    problem = arm_among(kind, [{"box": {"x": [0.3, 2], "z": [-1, 0.3]}}])
    assert engages(problem, problem.plant.initial)
    assert problem.keep_out.nearest(problem.keep_out.poses([problem.plant.initial])).clearance > 0
    recorded = parse_recorded_problem(problem.to_yaml())
    assert (recorded.safety.body.spheres, recorded.plant.initial) == (
        problem.safety.body.spheres,
        problem.plant.initial,
    )


def test_a_link_that_only_turns_on_its_table_does_not_count_against_it_but_against_a_post():
    table = {"plane": {"normal": [0, 0, 1], "offset": -0.01}}
    assert (
        min(centre[2] - radius for _, _, centre, radius in arm_among().safety.body.spheres) < -0.01
    )
    assert arm_among(obstacles=[table, POST]).plant.initial == (0, 0, 0)
    with pytest.raises(ProblemError, match="around 'column' reaches the box keep_out"):
        arm_among(obstacles=[TABLE, {"box": {"x": [0.03, 0.04], "y": [0, 0.01], "z": [0, 0.1]}}])
