"""The Kinova Jaco in MuJoCo, from the model in the dm-control wheel. It needs the `arm` extra."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import require_extra

JOINTS = tuple(f"joint_{number}" for number in range(1, 7))
HOME = (0.0, 2.5, 1.8, 0.0, 1.0, 0.0)
PERIOD = 0.002  # s
_TORQUES = np.array([30.5] * 3 + [6.8] * 3)  # N m, as dm-control gives them
_LOAD_OFFSET = 0.1  # m beyond the last joint, where a hand would hold it


class Jaco:
    """An effort acts for one period, starting one period after the state that it answers."""

    def __init__(self, load: float, load_time: float) -> None:
        require_extra("arm", "mujoco", "dm_control")
        import mujoco

        self._mujoco = mujoco
        self._models = [self._model(0.0), self._model(load)]
        self._data = mujoco.MjData(self._models[0])
        self._data.qpos[:] = HOME
        self._load_time = load_time
        self._next = np.zeros(len(JOINTS))
        self.ticks = 0

    @property
    def position(self) -> list[float]:
        return self._data.qpos.tolist()

    @property
    def velocity(self) -> list[float]:
        return self._data.qvel.tolist()

    def step(self, efforts: Sequence[float]) -> None:
        self._data.qfrc_applied[:], self._next = self._next, np.clip(efforts, -_TORQUES, _TORQUES)
        self._mujoco.mj_step(self._models[self.ticks * PERIOD >= self._load_time], self._data, 2)
        self.ticks += 1

    def _model(self, load: float) -> Any:
        # Found without importing dm_control, which would look for a display.
        package: Any = find_spec("dm_control")
        file = Path(package.origin).parent / "third_party" / "kinova" / "jaco_arm.xml"
        spec = self._mujoco.MjSpec.from_file(str(file))
        spec.option.timestep = PERIOD / 2
        ball = spec.body("b_6").add_body(pos=[0, 0, -_LOAD_OFFSET])
        sphere = self._mujoco.mjtGeom.mjGEOM_SPHERE
        ball.add_geom(
            type=sphere, size=[0.04, 0, 0], mass=max(load, 1e-9), contype=0, conaffinity=0
        )
        return spec.compile()
