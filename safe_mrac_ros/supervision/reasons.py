"""Why the law is not in control, as words and as the numbers that telemetry carries."""

from collections.abc import Sequence
from typing import NamedTuple

from ..problem.culprit import naming

# Bags hold these numbers, so they never change.
NO_CAUSE, JUMP, STUCK, MISMATCH, LOST_INPUT, VIOLATION, NO_RECOVERY, MISFIT = range(8)
WRONG_SIGN, NO_COMMAND, HELD_BACK, MISWIRED = 8, 9, 10, 11
SENSOR_FAULTS = JUMP, STUCK, MISMATCH
TUBE_OUTSIDE = (
    "the tube reaches outside the safe set{where}, so h > 0 does not keep the state inside"
)
_WORDS = {
    JUMP: "'{}' jumped further than any input could move it",
    STUCK: "'{}' stays the same although it should move: a frozen sensor, or a blocked robot",
    MISMATCH: "'{}' moves otherwise than its speed says (if its driver gives no true speeds, set "
    "controller.derive_velocity: true)",
    LOST_INPUT: "the state or the reference was lost",
    VIOLATION: "the bound was violated{where}",
    NO_RECOVERY: "the violation did not end within ros.recover_time",
    MISFIT: TUBE_OUTSIDE,
    WRONG_SIGN: "'{}' grew against its torque, and fell with the opposite: check that motor's sign",
    NO_COMMAND: "the law has no finite command for this state",
    HELD_BACK: "the robot has not followed for reference.patience{where}: it is stopped or "
    "blocked, or its sensor is frozen",
    MISWIRED: "commissioning has not confirmed the wiring",
}
DRY_RUN = "a dry run: no command is sent"
WAITS = "the reference waits for the robot"
AT_THE_EDGE = "the tube reaches outside the safe set{where}, so the robot may only move inwards"
RESTARTS = "the state has jumped, so the reference starts anew from there"
INTERRUPTED = (
    "the messages were held up for longer than trajectory_controller.lead, so the arm stops"
)
NOT_AT_REST = "the arm has yet to come to rest, with the reference where it is"
HOLDS_ITSELF = (
    "something else carries the arm's weight. If the robot does so itself, set "
    "model.rigid_body.gravity_compensated: true"
)


class Reason(NamedTuple):
    """Why the status is what it is."""

    text: str
    detail: str = ""  # figures that may change at each tick, while the reason stays the same
    cause: int = NO_CAUSE
    state: int = -1  # the one that a sensor fault, a violation or a misfit is about

    def __str__(self) -> str:
        return f"{self.text} ({self.detail})" if self.detail else self.text


def reason_for(cause: int, state: int = -1, states: Sequence[str] = ()) -> Reason:
    name = states[state] if 0 <= state < len(states) else "a state"
    where = naming(state, states) if cause in (VIOLATION, MISFIT, HELD_BACK) else ""
    return Reason(_WORDS.get(cause, "").format(name, where=where), cause=cause, state=state)
