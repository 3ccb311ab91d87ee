"""The `model.servo` section: an arm whose joints have position loops of their own."""

from dataclasses import dataclass

import numpy as np

from ..names import Names
from ..syntax.section import Section
from .links import RigidBody
from .section import read_body

_OF_FORMULAS = "A", "B", "drift", "input_matrix", "input_gain", "untracked", "basis"


@dataclass(frozen=True)
class Servo:
    body: RigidBody
    lag: float  # s
    stiffness: tuple[float, ...]  # empty for drives that only lag, whatever their load
    resolution: tuple[float, ...]

    @property
    def compliance(self) -> np.ndarray:
        """How far each joint gives under a unit of torque."""
        return 1 / np.array(self.stiffness) if self.stiffness else np.zeros(len(self.resolution))


def read_servo(model: Section, names: Names, joints: list[str]) -> Servo:
    section = model.section("servo")
    if not model["rigid_body"]:
        raise section.entry.error("needs model.rigid_body")
    for key in _OF_FORMULAS:
        if model[key]:
            raise model[key].error("cannot be given beside model.servo")
    if not len(names.states) == len(names.inputs) == len(joints):
        raise section.entry.error(
            f"needs one state and one input for each of the {len(joints)} `joints`, "
            "as from states: [q_$j] and inputs: [position_$j]"
        )
    stiffness = section.for_each("stiffness", joints, "joint")
    resolution = section.number_or_vector("resolution", joints, "joint")
    return Servo(
        read_body(model.section("rigid_body"), joints), section.number("lag"), stiffness, resolution
    )
