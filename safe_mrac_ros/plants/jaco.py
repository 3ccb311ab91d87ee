"""The Kinova Jaco in MuJoCo, from the model in the dm-control wheel. It needs the `arm` extra."""

import math
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import require_extra
from ..symbolic.expressions import Vector
from .interface import Structure

if TYPE_CHECKING:
    from mujoco import MjData, MjModel

JOINTS = tuple(f"joint_{number}" for number in range(1, 7))
HOME = (0.0, 2.5, 1.8, 0.0, 1.0, 0.0)  # rad
PERIOD = 0.002  # s, of `SteppedJaco`
_LONGEST_STEP = 0.001  # s
_TORQUES = np.array([30.5] * 3 + [6.8] * 3)  # N m, as dm-control gives them
_LOAD_OFFSET = 0.1  # m beyond the last joint, where a hand would hold it


@dataclass(frozen=True)
class Jaco:
    """x is the six angles, then the six speeds. u is the six torques."""

    load: float  # kg, picked up at once
    load_time: float  # s
    effectiveness: Vector = (1.0,) * len(JOINTS)  # of each motor

    @property
    def structure(self) -> Structure:
        return Structure.COUPLED

    def substeps(self, period: float) -> int:
        return math.ceil(period / _LONGEST_STEP - 1e-9)

    def initial(self, x: Vector) -> "MjData":
        require_extra("arm", "mujoco", "dm_control")
        import mujoco

        state = mujoco.MjData(self._empty)
        state.qpos[:], state.qvel[:] = x[: len(JOINTS)], x[len(JOINTS) :]
        return state

    def step(self, state: "MjData", t: float, dt: float, u: Vector) -> "MjData":
        import mujoco

        model = self._loaded if t >= self.load_time else self._empty
        model.opt.timestep = dt
        state.qfrc_applied[:] = np.minimum(np.maximum(u, -_TORQUES), _TORQUES) * self.effectiveness
        mujoco.mj_step(model, state)
        return state

    def measure(self, state: "MjData") -> Vector:
        return [*state.qpos.tolist(), *state.qvel.tolist()]

    @cached_property
    def _empty(self) -> "MjModel":
        return _model(0.0)

    @cached_property
    def _loaded(self) -> "MjModel":
        return _model(self.load)


class SteppedJaco:
    """The arm as a driver shows it: torques act for one period, starting one period late."""

    def __init__(self, load: float, load_time: float) -> None:
        self._arm = Jaco(load, load_time)
        self._state = self._arm.initial([*HOME, *[0.0] * len(JOINTS)])
        self._next: Vector = [0.0] * len(JOINTS)
        self._ticks = 0

    @property
    def x(self) -> Vector:
        return self._arm.measure(self._state)

    def step(self, torques: Vector) -> None:
        substeps = self._arm.substeps(PERIOD)
        for _ in range(substeps):
            self._arm.step(self._state, self._ticks * PERIOD, PERIOD / substeps, self._next)
        self._next, self._ticks = list(torques), self._ticks + 1


def _model(load: float) -> "MjModel":
    import mujoco

    # Found without importing dm_control, which would look for a display.
    package = find_spec("dm_control")
    assert package and package.origin
    file = Path(package.origin).parent / "third_party" / "kinova" / "jaco_arm.xml"
    spec = mujoco.MjSpec.from_file(str(file))
    # By default a run that diverges is put back to the start, which would hide the failure.
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_AUTORESET
    ball = spec.body("b_6").add_body(pos=[0, 0, -_LOAD_OFFSET])
    sphere = mujoco.mjtGeom.mjGEOM_SPHERE
    ball.add_geom(type=sphere, size=[0.04, 0, 0], mass=max(load, 1e-9), contype=0, conaffinity=0)
    return spec.compile()
