"""An arm in MuJoCo, which loads the URDF itself: a truth that shares no code with ours."""

from collections.abc import Sequence
from importlib.metadata import distribution
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np

_STEP = 0.0005  # s


def example_urdf(name: str) -> Path:
    """From the package example-robot-data."""
    folder = "cmeel.prefix/share/example-robot-data/robots"
    return Path(distribution("example-robot-data").locate_file(folder)) / name


class MujocoArm:
    """Joints that are not named are fixed. There are no contacts, and no stops at the limits."""

    def __init__(
        self,
        urdf: Path,
        joints: Sequence[str],
        armature: float,
        load: float = 0.0,
        offset: Sequence[float] = (0, 0, 0),
    ) -> None:
        """The load is a point mass at `offset` in the last joint's link."""
        self.empty = _model(urdf, joints, armature, 0.0, offset)
        self._loaded = _model(urdf, joints, armature, load, offset)
        self._data, self._scratch = mujoco.MjData(self.empty), mujoco.MjData(self.empty)
        self._order = [self.empty.joint(name).dofadr[0] for name in joints]

    @property
    def x(self) -> np.ndarray:
        return np.concatenate([self._data.qpos[self._order], self._data.qvel[self._order]])

    def place(self, x: Sequence[float]) -> None:
        mujoco.mj_resetData(self.empty, self._data)
        self._data.qpos[self._order], self._data.qvel[self._order] = np.split(np.array(x), 2)

    def run(self, torques: Sequence[float], seconds: float, loaded: bool) -> None:
        self._data.qfrc_applied[self._order] = torques
        model = self._loaded if loaded else self.empty
        mujoco.mj_step(model, self._data, nstep=round(seconds / _STEP))

    def inverse_dynamics(self, x: Sequence[float], accelerations: Sequence[float]) -> np.ndarray:
        """Of the empty arm, with its armature and damping and without dry friction."""
        data, model = self._scratch, self.empty
        data.qpos[self._order], data.qvel[self._order] = np.split(np.array(x), 2)
        data.qacc[self._order] = accelerations
        mujoco.mj_inverse(model, data)
        return (data.qfrc_inverse + data.qfrc_constraint)[self._order]


def _model(
    urdf: Path, joints: Sequence[str], armature: float, load: float, offset: Sequence[float]
) -> mujoco.MjModel:
    robot = ElementTree.parse(urdf).getroot()
    for parent in list(robot.iter()):
        parent[:] = [e for e in parent if e.tag not in ("visual", "collision", "mimic", "mujoco")]
    for joint in robot.findall("joint"):
        if joint.get("name") not in joints:
            joint.set("type", "fixed")
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(robot, encoding="unicode"))
    spec.compiler.fusestatic, spec.compiler.balanceinertia = False, True
    spec.option.timestep = _STEP
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    disabled = mujoco.mjtDisableBit
    spec.option.disableflags |= disabled.mjDSBL_AUTORESET | disabled.mjDSBL_LIMIT
    for name in joints:
        spec.joint(name).armature = armature
    last = robot.find(f"joint[@name='{joints[-1]}']/child").get("link")
    mass = max(load, 1e-9)
    spec.body(last).add_body(
        pos=offset, ipos=[0, 0, 0], mass=mass, inertia=[1e-10] * 3, explicitinertial=True
    )
    return spec.compile()
