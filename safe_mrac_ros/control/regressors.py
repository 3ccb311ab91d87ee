"""What `feedforward` needs to know of a robot: the feedback, and all that the reference gives."""

import math
from typing import NamedTuple

from ..problem.body.links import RigidBody
from ..problem.body.load import HELD, LINKS, LOAD_ROWS, LoadedArm, loaded_arm, new_terms
from ..problem.body.servo import Servo
from ..problem.problem import Problem, StateFunction
from ..problem.weights import leads
from ..symbolic.algebra import times
from ..symbolic.backend import Buffer, compilable, copy_into
from ..symbolic.expressions import Expressions, Vector, expression
from ..symbolic.functions import call

_CREEP = 0.004  # rad/s or m/s, around which the dry friction's column turns round
OF_A_JOINT, _SHARE = 5, 3  # columns; and which of them is the links' torque
_HALF_A_COUNT = 0.55  # so that a reference between two counts is content with either


class Terms(NamedTuple):
    """Of one sample. But for the first three, they depend on the reference alone."""

    lyapunov_value: float
    slack: float  # positive exactly inside the safe set
    feedback: Vector  # f
    wanted: Vector  # H u that keeps the model on the reference; for an arm, its accelerations
    known: Vector  # the part of u_ff that is a formula
    columns: Vector  # those of each input's own weights


class Regressors(NamedTuple):
    """u_ff and Y. Each input has some columns of its own, and all have a part in the shared."""

    feedforward: Buffer
    shared: list[Buffer]  # the columns of the first weights; further rows are a robot's own
    own: Buffer  # input after input
    speeding_up: Buffer  # for servos: the accelerations, which their reference does not carry


class Formulas(NamedTuple):
    terms: StateFunction[Terms]
    mobility: Buffer  # what a unit of f adds to `wanted`

    @compilable
    def fill(self, x_r: Vector, terms: Terms, result: Regressors) -> None:
        copy_into(result.feedforward, terms.known)
        copy_into(result.own, terms.columns)


class TorqueArm(NamedTuple):
    terms: StateFunction[Terms]
    mobility: Buffer
    arm: LoadedArm

    @compilable
    def fill(self, x_r: Vector, terms: Terms, result: Regressors) -> None:
        feedforward, rows, own, _ = result
        self.arm.load_terms(x_r, terms.wanted, rows)
        copy_into(own, terms.columns)
        links, held, known = rows[LINKS], rows[HELD], terms.known
        for j in range(len(known)):
            feedforward[j] = known[j] + links[j] - held[j]
            own[OF_A_JOINT * j + _SHARE] = links[j]


class ServoArm(NamedTuple):
    """u = q_r + (lag + latency) v_r + (inverse dynamics) / stiffness."""

    terms: StateFunction[Terms]
    mobility: Buffer
    arm: LoadedArm
    compliance: Buffer
    leads: Buffer  # of the command on each acceleration, with the armature's part
    latency: float
    motion: Buffer  # positions and speeds

    @compilable
    def fill(self, x_r: Vector, terms: Terms, result: Regressors) -> None:
        feedforward, rows, own, accelerations = result
        size = len(feedforward)
        for j in range(size):
            self.motion[j], self.motion[size + j] = x_r[j], terms.wanted[j]
        if self.compliance[0] > 0.0:
            self.arm.load_terms(self.motion, accelerations, rows)
        copy_into(own, terms.columns)
        for j, give in enumerate(self.compliance):
            speed, acceleration, first = terms.wanted[j], accelerations[j], OF_A_JOINT * j
            sag = give * (rows[LINKS][j] - rows[HELD][j])
            feedforward[j] = terms.known[j] + self.leads[j] * acceleration + sag
            own[first] = give * math.tanh((speed + self.latency * acceleration) / _CREEP)
            own[first + 2], own[first + _SHARE] = acceleration, sag
            for i in range(LOAD_ROWS):
                rows[i][j] *= give


Robot = Formulas | TorqueArm | ServoArm


def robot_of(problem: Problem) -> Robot:
    if servo := problem.model.servo:
        return _servo_arm(problem, servo)
    body = problem.model.inputs.body
    return _torque_arm(problem, body) if body else _formulas(problem)


def weights_of_each_input(problem: Problem) -> list[int]:
    """How many are shared, and then how many each input has of its own."""
    if problem.model.body:
        own = [OF_A_JOINT] * len(problem.names.inputs)
        return [len(problem.weights) - sum(own), *own]
    return [0, *(len(basis) + 2 for basis in problem.model.basis)]


def new_regressors(problem: Problem) -> Regressors:
    size, own = len(problem.names.inputs), sum(weights_of_each_input(problem)[1:])
    return Regressors([0.0] * size, new_terms(size), [0.0] * own, [0.0] * size)


def _formulas(problem: Problem) -> Formulas:
    wanted, columns = problem.on_the_reference(problem.nominal), []
    for basis, own in zip(problem.model.basis, wanted):
        columns += [*problem.on_the_reference([f for _, f in basis]), own, expression(1.0)]
    feedback = tuple(whole - part for whole, part in zip(problem.nominal, wanted))
    return Formulas(_compiled(problem, feedback, wanted, wanted, columns), [1.0] * len(wanted))


def _torque_arm(problem: Problem, body: RigidBody) -> TorqueArm:
    size, names, known, columns = len(body.joints), problem.names, [], []
    accelerations, delay = problem.reference.dynamics[size:], problem.loop.delay
    if through := problem.loop.through:  # which takes its feedforward from a period ahead
        delay = problem.feedback_timing.loop.delay - through.period
    for link, armature, v, a in zip(body.by_joint, body.armature, names.x_r[size:], accelerations):
        known.append(expression(armature) * a + expression(link.damping) * v)
        # Friction turns round at once, so its column looks ahead to when the command will act.
        way = call("tanh", (v + expression(delay) * a) / _CREEP)
        columns += [way, v, a, expression(0.0), expression(1.0)]
    feedback = times(-problem.gains.matrix, names.e)
    terms = _compiled(problem, feedback, accelerations, tuple(known), columns)
    return TorqueArm(terms, (1 / problem.arms.heaviest).tolist(), loaded_arm(body))


def _servo_arm(problem: Problem, servo: Servo) -> ServoArm:
    names, speeds = problem.names, problem.reference.dynamics
    latency, period = problem.loop.feedforward_timing
    on_speed, on_acceleration = leads(servo.lag, latency, period)
    known = tuple(q_r + expression(on_speed) * v for q_r, v in zip(names.x_r, speeds))
    bands = [expression(_HALF_A_COUNT * count) for count in servo.resolution]
    feedback = times(
        problem.gains.matrix, [call("clip", e, -b, b) - e for e, b in zip(names.e, bands)]
    )
    none, one = expression(0.0), expression(1.0)
    columns = [column for v in speeds for column in (none, v, none, none, one)]
    return ServoArm(
        terms=_compiled(problem, feedback, speeds, known, columns),
        mobility=[0.0] * len(speeds),
        arm=loaded_arm(servo.body),
        compliance=servo.compliance.tolist(),
        leads=(on_acceleration + servo.compliance * servo.body.armature).tolist(),
        latency=latency,
        motion=[0.0] * 2 * len(speeds),
    )


def _compiled(
    problem: Problem, feedback: Expressions, wanted: Expressions, known: Expressions, columns: list
) -> StateFunction[Terms]:
    values = problem.lyapunov.V, problem.slack, feedback, wanted, known, columns
    return problem.compile(dict(zip(Terms._fields, values)), Terms)
