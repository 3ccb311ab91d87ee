"""Robots among obstacles, and contact as Coal finds it on the URDF's own collision geometry."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import coal
import geared_runs
import numpy as np
import pinocchio
import servo_runs
from mujoco_arm import example_urdf

from safe_mrac_ros import Problem
from safe_mrac_ros.problem.load import changed

_UR5, _SO101 = "ur_description/urdf/ur5_robot.urdf", "so_arm_description/urdf/so101.urdf"
_FAR = 3.0  # m


class Scene(NamedTuple):
    urdf: str
    payload: float
    options: str  # of `init`
    wall: float  # its x
    post: tuple[float, float, float]  # x, y and its width


_GEARS = "--armature 1.2,1.2,1.2,0.224,0.224,0.224 --stiffness 18750,18750,18750,3500,3500,3500"
_DRIVES = "--interface position --lag 0.1 --servo-stiffness rigid"
_SERVOS = (
    "--interface position --lag 0.034 --servo-stiffness 17.8 --armature 0.028 --friction 0.052"
)
SCENES = {
    "ur5-torques": Scene(_UR5, 1.0, _GEARS, -0.5, (0.4, 0.3, 0.02)),
    "ur5-positions": Scene(_UR5, 2.0, _DRIVES, -0.5, (0.4, 0.3, 0.02)),
    "ur5-slow": Scene(_UR5, 2.0, f"{_DRIVES} --speed 0.1", -0.5, (0.4, 0.3, 0.02)),
    "so101": Scene(_SO101, 0.05, f"{_SERVOS} --speed 0.5", -0.25, (0.25, 0.2, 0.01)),
}
ROOM = [  # an L of 8 by 8 m, with a pillar
    {"polygon": [[0.5, 0.5], [4, 0.5], [4, 4.2], [-4, 4.2], [-4, 4], [0.5, 4]]},
    {
        "polygon": [
            [-4, 4],
            [-4.2, 4],
            [-4.2, -4.2],
            [4.2, -4.2],
            [4.2, 4],
            [4, 4],
            [4, -4],
            [-4, -4],
        ]
    },
    {"ball": {"centre": [-1.5, -1.5], "radius": 0.15}},
]


def obstacles_of(scene: Scene) -> list[dict]:
    x, y, width = scene.post
    return [
        {"plane": {"normal": [0, 0, 1], "offset": 0}, "name": "table"},
        {"plane": {"normal": [1, 0, 0], "offset": scene.wall}, "name": "wall"},
        {"box": {"x": [x, x + width], "y": [y, y + width]}, "name": "post"},
    ]


@cache
def file_of(name: str) -> Problem:
    """As `init` writes it, with nothing but `keep_out` set."""
    scene = SCENES[name]
    options = "--urdf", example_urdf(scene.urdf), "--payload", scene.payload, *scene.options.split()
    return changed(geared_runs.written(*options), {"safety.keep_out": obstacles_of(scene)})


def true_arm(name: str, random: np.random.Generator) -> servo_runs.MujocoArm:
    problem, payload = file_of(name), SCENES[name].payload
    if problem.speeds:
        return geared_runs.true_arm("ur5", problem, random, payload)
    return servo_runs.true_arm("so101" if name == "so101" else "stiff", problem, random, payload)


class Collisions:
    """Of the links that move, and of the gripper's jaw at its zero."""

    def __init__(self, scene: Scene, joints: tuple[str, ...]) -> None:
        urdf = str(example_urdf(scene.urdf))
        self._model = model = pinocchio.buildModelFromUrdf(urdf)
        share = str(Path(example_urdf("")).parent.parent)
        self._shapes = shapes = pinocchio.buildGeomFromUrdf(
            model, urdf, pinocchio.COLLISION, package_dirs=[share]
        )
        moving = [i for i, each in enumerate(shapes.geometryObjects) if each.parentJoint]
        x, y, width = scene.post
        for size, centre in (
            ((2 * _FAR, 2 * _FAR, 1), (0, 0, -0.5)),
            ((1, 2 * _FAR, 2 * _FAR), (scene.wall - 0.5, 0, 0)),
            ((width, width, 2 * _FAR), (x + width / 2, y + width / 2, 0)),
        ):
            place = pinocchio.SE3(np.eye(3), np.array(centre, float))
            box = shapes.addGeometryObject(
                pinocchio.GeometryObject(str(centre), 0, place, coal.Box(*size))
            )
            for link in moving:
                shapes.addCollisionPair(pinocchio.CollisionPair(link, box))
        self._data = model.createData(), pinocchio.GeometryData(shapes)
        self._order = [model.joints[model.getJointId(joint)].idx_q for joint in joints]
        self._tool = [
            k for k, i in enumerate(moving) if shapes.geometryObjects[i].parentJoint >= len(joints)
        ]

    def touches(self, pose: np.ndarray) -> bool:
        return pinocchio.computeCollisions(*self._at(pose), True)

    def distances(self, pose: np.ndarray) -> tuple[float, float]:
        """The least of all, and that of the last link from the table."""
        pinocchio.computeDistances(*self._at(pose))
        each = np.array([result.min_distance for result in self._data[1].distanceResults])
        return each.min(), each[self._tool].min()

    def _at(self, pose: np.ndarray) -> tuple:
        q = np.zeros(self._model.nq)
        q[self._order] = pose
        return self._model, self._data[0], self._shapes, self._data[1], q
