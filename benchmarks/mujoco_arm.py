"""An arm in MuJoCo, which loads the URDF itself: a truth that shares no code with ours."""

from collections.abc import Sequence
from importlib.metadata import distribution
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import mujoco
import numpy as np

_STEP = 0.0005  # s
_STICKING = [0.9999, 0.9999, 1e-3, 0.5, 2]  # by default, dry friction is soft and creeps


class Drives(NamedTuple):
    """For each joint. The gear is a second hinge on the joint's axis, with a spring."""

    stiffness: Sequence[float]
    friction: Sequence[float]  # dry; it sticks
    viscous: Sequence[float]
    damping_ratio: float = 0.02


class Servos(NamedTuple):
    """MuJoCo's position actuators, for each joint."""

    stiffness: Sequence[float]
    damping: Sequence[float]
    friction: Sequence[float]  # dry; it sticks
    effort: Sequence[float]
    lag: float = 0.0  # s, of a filter on the command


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
        armature: float | Sequence[float],
        load: float = 0.0,
        offset: Sequence[float] = (0, 0, 0),
        drives: Drives | Servos | None = None,
    ) -> None:
        """The load is a point mass at `offset` in the last joint's link. x is the motors'."""
        self.empty = _model(urdf, joints, armature, 0.0, offset, drives)
        self._loaded = _model(urdf, joints, armature, load, offset, drives)
        self._data, self._scratch = mujoco.MjData(self.empty), mujoco.MjData(self.empty)
        self._order = [self.empty.joint(name).dofadr[0] for name in joints]
        geared = joints if isinstance(drives, Drives) else ()
        self._gears = [self.empty.joint(f"{name} gear").dofadr[0] for name in geared]

    @property
    def give(self) -> np.ndarray:
        """How far each link is from its motor."""
        return self._data.qpos[self._gears]

    @property
    def x(self) -> np.ndarray:
        return np.concatenate([self._data.qpos[self._order], self._data.qvel[self._order]])

    def place(self, x: Sequence[float]) -> None:
        mujoco.mj_resetData(self.empty, self._data)
        self._data.qpos[self._order], self._data.qvel[self._order] = np.split(np.array(x), 2)
        for _ in range(3 if self._gears else 0):  # the gears carry the links already
            mujoco.mj_forward(self.empty, self._data)
            springs = self.empty.jnt_stiffness[self._gears]
            self._data.qpos[self._gears] = -self._data.qfrc_bias[self._gears] / springs

    def run(self, torques: Sequence[float], seconds: float, loaded: bool) -> None:
        self._data.qfrc_applied[self._order] = torques
        model = self._loaded if loaded else self.empty
        mujoco.mj_step(model, self._data, nstep=round(seconds / model.opt.timestep))

    def hold(self, positions: Sequence[float]) -> np.ndarray:
        """Servos at rest there. Gives the command that holds them."""
        self.place([*positions, *np.zeros(len(positions))])
        mujoco.mj_forward(self.empty, self._data)
        command = positions + self._data.qfrc_bias[self._order] / self.empty.actuator_gainprm[:, 0]
        self._data.act[:] = command[: len(self._data.act)]
        return command

    def weaken(self, factors: Sequence[float]) -> None:
        """The stiffness of each servo."""
        for model in self.empty, self._loaded:
            model.actuator_gainprm[:, 0] *= factors
            model.actuator_biasprm[:, 1:3] *= np.array(factors)[:, None]

    def send(self, positions: Sequence[float], seconds: float, loaded: bool) -> None:
        self._data.ctrl[:] = positions
        self.run(np.zeros(len(positions)), seconds, loaded)

    def inverse_dynamics(
        self, x: Sequence[float], accelerations: Sequence[float], loaded: bool = False
    ) -> np.ndarray:
        """With the armature and the damping, and without dry friction."""
        data, model = self._scratch, self._loaded if loaded else self.empty
        data.qpos[self._order], data.qvel[self._order] = np.split(np.array(x), 2)
        data.qacc[self._order] = accelerations
        mujoco.mj_inverse(model, data)
        return (data.qfrc_inverse + data.qfrc_constraint)[self._order]


def _model(
    urdf: Path,
    joints: Sequence[str],
    armature: float | Sequence[float],
    load: float,
    offset: Sequence[float],
    drives: Drives | Servos | None,
) -> mujoco.MjModel:
    robot = ElementTree.parse(urdf).getroot()
    for parent in list(robot.iter()):
        parent[:] = [e for e in parent if e.tag not in ("visual", "collision", "mimic", "mujoco")]
    for joint in robot.findall("joint"):
        if joint.get("name") not in joints:
            joint.set("type", "fixed")
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(robot, encoding="unicode"))
    spec.compiler.fusestatic, spec.compiler.balanceinertia = False, True
    spec.option.timestep = _geared_step(drives, armature) if isinstance(drives, Drives) else _STEP
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    disabled = mujoco.mjtDisableBit
    spec.option.disableflags |= disabled.mjDSBL_AUTORESET | disabled.mjDSBL_LIMIT
    for j, (name, inertia) in enumerate(zip(joints, np.broadcast_to(armature, len(joints)))):
        spec.joint(name).armature = inertia
        if isinstance(drives, Servos):
            _add_servo(spec, name, *(values[j] for values in drives[:4]), drives.lag)
        elif drives:
            _add_gear(spec.joint(name), *(values[j] for values in drives[:3]), drives.damping_ratio)
        if drives:
            spec.joint(name).solref_friction = [4 * spec.option.timestep, 1]
    last = robot.find(f"joint[@name='{joints[-1]}']/child").get("link")
    mass = max(load, 1e-9)
    spec.body(last).add_body(
        pos=offset, ipos=[0, 0, 0], mass=mass, inertia=[1e-10] * 3, explicitinertial=True
    )
    return spec.compile()


def _geared_step(drives: Drives, armature: float | Sequence[float]) -> float:
    """MuJoCo takes a spring explicitly, and behind a light link only its damper keeps it stable."""
    ringing = np.sqrt(np.divide(drives.stiffness, armature)).max()
    return _STEP / (2 if ringing * _STEP / 2 < 3.6 * drives.damping_ratio else 4)


def _add_gear(
    motor: mujoco.MjsJoint, stiffness: float, friction: float, viscous: float, ratio: float
) -> None:
    motor.frictionloss, motor.damping = friction, _linear(motor.damping, viscous)
    motor.solimp_friction = _STICKING
    gear = motor.parent.add_joint(name=f"{motor.name} gear", type=motor.type, axis=motor.axis)
    gear.stiffness = _linear(gear.stiffness, stiffness)
    gear.damping = _linear(gear.damping, 2 * ratio * (stiffness * motor.armature) ** 0.5)


def _add_servo(
    spec: mujoco.MjSpec, name: str, kp: float, kv: float, friction: float, effort: float, lag: float
) -> None:
    joint = spec.joint(name)
    joint.frictionloss, joint.solimp_friction = friction, _STICKING
    joint.damping = _linear(joint.damping, 0.0)
    servo = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
    servo.set_to_position(kp=kp, kv=kv, timeconst=lag)
    servo.forcelimited, servo.forcerange = True, [-effort, effort]


def _linear(field: float | np.ndarray, value: float) -> float | np.ndarray:
    """Later versions of MuJoCo take a polynomial here."""
    return value * np.eye(len(field))[0] if np.ndim(field) else value
