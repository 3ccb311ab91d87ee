"""The spheres of `init`, against the collision geometry as Pinocchio reads it."""

import numpy as np
import pytest
from support import ARM_URDF, cli, template

from safe_mrac_ros.problem.load import parse_problem

pinocchio = pytest.importorskip("pinocchio")
TEXT, VELOCITY = ARM_URDF.read_text(), ("--interface", "velocity")
TETRAHEDRON = """<?xml version="1.0"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.001"/><up_axis>Z_UP</up_axis></asset>
<library_geometries><geometry id="g"><mesh><source id="s">
<float_array id="a" count="12">0 0 0 300 0 0 0 40 0 0 0 40</float_array>
<technique_common><accessor source="#a" count="4" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#s"/></vertices>
<triangles count="4"><input semantic="VERTEX" source="#v" offset="0"/>
<p>0 2 1 0 1 3 0 3 2 1 2 3</p></triangles></mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="w"><node id="n"><instance_geometry url="#g"/></node>
</visual_scene></library_visual_scenes><scene><instance_visual_scene url="#w"/></scene></COLLADA>"""


def beyond(problem, joint, points):
    """How far each point lies outside the spheres that this joint carries."""
    body = problem.safety.body
    own = [sphere for sphere in body.spheres if body.frames[sphere.frame].joint == joint]
    return np.min([np.linalg.norm(points - s.centre, axis=1) - s.radius for s in own], axis=0)


def with_a_forearm(tmp_path, geometry):
    origin = '<origin xyz="0.1 0 0" rpy="0 1.5707963 0"/>'
    collision = f"<collision>{origin}<geometry>{geometry}</geometry></collision>"
    (tmp_path / "arm.urdf").write_text(TEXT.replace('"forearm">', f'"forearm">{collision}'))
    result = cli("init", "arm", "--urdf", tmp_path / "arm.urdf", *VELOCITY)
    return parse_problem(result.out, "arm"), result


def on_a_ball(count=3_000):
    points = np.random.default_rng(0).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("geometry", "surface"),
    [
        (
            '<box size="0.04 0.08 0.3"/>',
            lambda p: p / np.abs(p).max(1)[:, None] * [0.02, 0.04, 0.15],
        ),
        ('<sphere radius="0.06"/>', lambda p: 0.06 * p),
        (
            '<cylinder radius="0.03" length="0.3"/>',
            lambda p: p / np.maximum(np.hypot(*p.T[:2]), abs(p.T[2]))[:, None] * [0.03, 0.03, 0.15],
        ),
        (
            '<mesh filename="package://not_installed/part.dae" scale="1 2 1"/>',
            lambda p: p**2 * [0.3, 0.08, 0.04] * (p[:, :1] > -0.99),
        ),
    ],
    ids=["box", "sphere", "cylinder", "mesh in mm"],
)
def test_a_shape_is_covered_with_little_to_spare(tmp_path, geometry, surface):
    (tmp_path / "part.dae").write_text(TETRAHEDRON)
    problem, _ = with_a_forearm(tmp_path, geometry)
    points = surface(np.vstack([on_a_ball(), np.eye(3)]))[:, ::-1] * [1, 1, -1] + [0.1, 0, 0]
    assert beyond(problem, "elbow", points).max() <= 0
    own = [sphere for sphere in problem.safety.body.spheres if sphere.link == "forearm"]
    ours = np.max([on_a_ball(200) @ s.centre + s.radius for s in own], axis=0)
    assert (ours - (on_a_ball(200) @ points.T).max(axis=1)).max() < 0.025


def test_a_mesh_that_cannot_be_read_gives_a_guess_that_is_marked(tmp_path):
    problem, result = with_a_forearm(tmp_path, '<mesh filename="package://gone/part.stl"/>')
    assert (
        "forearm:   # YOURS" in result.out,
        "guesses: column, upper_arm, forearm" in result.err,
    ) == (True, True)
    assert beyond(problem, "elbow", np.linspace([0, 0, 0], [0.3, 0, 0])).max() < -0.03
    assert "base" not in {sphere.link for sphere in problem.safety.body.spheres}


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [
        "ur_description/urdf/ur5_robot.urdf",
        "so_arm_description/urdf/so101.urdf",
        "panda_description/urdf/panda.urdf",
    ],
)
def test_real_meshes_are_covered_also_as_the_gripper_opens(name):
    pytest.importorskip("mujoco")
    from mujoco_arm import example_urdf

    urdf, random = str(example_urdf(name)), np.random.default_rng(0)
    problem, model = template("arm", "--urdf", urdf, *VELOCITY), pinocchio.buildModelFromUrdf(urdf)
    share = str(example_urdf("").parent.parent)
    shapes = pinocchio.buildGeomFromUrdf(model, urdf, pinocchio.COLLISION, package_dirs=[share])
    data, placed, size = model.createData(), pinocchio.GeometryData(shapes), len(problem.joints)
    for _ in range(5):
        q = random.uniform(model.lowerPositionLimit, model.upperPositionLimit)
        pinocchio.updateGeometryPlacements(model, data, shapes, placed, q)
        centres = problem.safety.body.placed(q[None, :size]).centres[:, 0].T
        for shape, place in zip(shapes.geometryObjects, placed.oMg):
            if shape.parentJoint and hasattr(shape.geometry, "vertices"):
                points = shape.geometry.vertices() @ place.rotation.T + place.translation
                gaps = np.linalg.norm(points[:, None] - centres, axis=2) - problem.safety.body.radii
                assert gaps.min(axis=1).max() <= 0, shape.name
