"""The tutorial's arm and the bases among obstacles, and distances that share no code with ours."""

import numpy as np
from support import ARM_URDF, position_arm, template, through_trajectory, urdf_arm

TABLE = {"plane": {"normal": [0, 0, 1], "offset": -0.1}, "name": "table"}
POST = {"box": {"x": [0.4, 0.41], "y": [0.4, 0.41]}, "name": "post"}
CORNER = {"polygon": [[1, 1], [4, 1], [4, 4], [-4, 4], [-4, 3.5], [1, 3.5]]}
PILLAR = {"ball": {"centre": [-1.5, -1.5], "radius": 0.15}}
ARMS = ["effort", "velocity", "position", "effort through", "velocity through"]


def arm_among(kind="velocity", obstacles=(TABLE, POST), **overrides):
    overrides["safety__keep_out"] = list(obstacles)
    if kind.endswith("through"):
        return through_trajectory(kind.split()[0], **overrides)
    if kind == "effort":
        return urdf_arm("--tool", "hand", "--payload", 1, **overrides)
    if kind == "position":
        return position_arm("--servo-stiffness", "rigid", **overrides)
    return template("arm", "--urdf", ARM_URDF, "--interface", kind, **overrides)


def base_among(drive="differential", obstacles=(CORNER, PILLAR), **overrides):
    room = {"safety__box": {"x": [-4, 4], "y": [-4, 4]}, "safety__keep_out": list(obstacles)}
    return template("base", "--drive", drive, **room | overrides)


def arm_clearance(problem, poses):
    """Of its arms from TABLE and POST, with the kinematics of config/arm.urdf written out."""
    waist, shoulder, elbow = np.transpose(poses)[:3]
    least = np.full(len(waist), np.inf)
    for _, frame, (x, y, z), radius in (s for s in problem.safety.body.spheres if s.frame):
        point = np.full(len(waist), x + 1j * z)  # in the arm's own upright plane
        point = 0.4 + point * np.exp(1j * elbow) if frame == 2 else point
        point = 0.25j + point * np.exp(1j * shoulder)
        from_the_post = (point.real + 1j * y) * np.exp(1j * waist) - (0.405 + 0.405j)
        beyond = np.maximum(np.abs([from_the_post.real, from_the_post.imag]) - 0.005, 0)
        least = np.minimum(least, np.minimum(point.imag + 0.1, np.hypot(*beyond)) - radius)
    return least


def base_clearance(points):
    """Of each point from CORNER and PILLAR."""
    x, y = np.transpose(points)[:2]
    corner = np.hypot(np.maximum(1 - x, 0), np.maximum(1 - y, 0))
    return np.min([corner, 3.5 - y, np.hypot(x + 1.5, y + 1.5) - 0.15], axis=0)
