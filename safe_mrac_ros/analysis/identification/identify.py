"""From a log to all that it shows of the robot."""

import numpy as np

from ...errors import SafeMracError, require_extra
from ...problem.problem import Problem
from ...progress import stage
from .estimates import Estimate, Finding, NotShown
from .following import fit_following
from .gears import fit_gears, unexcited
from .links import Links
from .recording import Log, Recording, evenly
from .result import Identification, Joint
from .signals import noise_of
from .slow_torques import BAD_FIT, slow_fit, ways_of
from .spectra import spectra_of

_BADLY = "the model fits this joint badly"


def require_a_robot(problem: Problem) -> None:
    if not (problem.model.body or problem.takes_velocities):
        raise SafeMracError(
            "identify needs an arm with model.rigid_body, or a robot that takes velocities: "
            "write the file with `init arm --urdf` or `init base`"
        )
    if problem.model.body:
        require_extra("urdf", "pinocchio")


def identify(problem: Problem, log: Log) -> Identification:
    require_a_robot(problem)
    recording = evenly(log, problem)
    noise = noise_of(recording)
    with stage("fitting"):
        if problem.model.inputs.body:
            joints, latency = _of_torques(problem, recording, noise)
        else:
            joints, latency = fit_following(problem, recording)
    names = problem.joints if len(problem.joints) == len(joints) else problem.names.inputs
    remarks = [*recording.remarks]
    for name, joint in zip(names, joints):
        if problem.model.inputs.body and joint.prediction and joint.prediction.misfit > BAD_FIT:
            remarks.append(
                f"'{name}' fits badly: {joint.prediction.misfit:.0%} of its torque is not "
                "explained. Is it coupled to another joint, was it pushed, or is the URDF wrong?"
            )
    by_state = dict(zip(problem.names.states, noise.tolist()))
    return Identification(
        dict(zip(names, joints)), latency, by_state, remarks, recording.seconds, log.jitter
    )


def _of_torques(
    problem: Problem, recording: Recording, noise: np.ndarray
) -> tuple[list[Joint], Finding]:
    """The gears need the friction, and the friction needs the latency."""
    body = problem.arms.body
    links, ways = Links(body, problem.plant.load), ways_of(recording, noise)
    joints = slow_fit(problem, recording, links, ways, None)
    friction, damping = (
        np.array(
            [
                (joint.measured(name) or [getattr(link, name)])[0]
                for joint, link in zip(joints, body.by_joint)
            ]
        )
        for name in ("friction", "damping")
    )
    spectra = spectra_of(problem, recording, links, friction * ways, noise)
    gears = (
        fit_gears(problem, spectra, damping, recording.period)
        if spectra
        else unexcited(len(joints))
    )
    if isinstance(gears.latency, Estimate):
        joints = slow_fit(problem, recording, links, ways, gears.latency)
    for joint, fast in zip(joints, gears.joints):
        if joint.prediction and joint.prediction.misfit > BAD_FIT:
            joint.findings = dict.fromkeys(joint.findings, NotShown(_BADLY))
        # A gear makes its links seem heavier in slow moves, so they have the last word only alone.
        if joint.measured("armature") and not fast.response:
            del fast.findings["armature"]
        joint.findings |= fast.findings
        joint.response = fast.response
    return joints, gears.latency
