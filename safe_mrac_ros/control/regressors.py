"""What `feedforward` needs to know of a robot: the feedback, and all that the reference gives."""

from typing import NamedTuple

from ..problem.body.links import RigidBody
from ..problem.body.load import HELD, LINKS, LOAD_ROWS, LoadedArm, loaded_arm, new_terms
from ..problem.problem import Problem, StateFunction
from ..symbolic.algebra import times
from ..symbolic.backend import Buffer, compilable, copy_into
from ..symbolic.expressions import Expressions, Vector, expression
from ..symbolic.functions import call

_CREEP = 0.004  # rad/s or m/s, around which the dry friction's column turns round
_OF_A_JOINT, _SHARE = 5, 3  # columns; and which of them is the links' torque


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
        feedforward, rows, own = result
        self.arm.load_terms(x_r, terms.wanted, rows)
        copy_into(own, terms.columns)
        links, held, known = rows[LINKS], rows[HELD], terms.known
        for j in range(len(known)):
            feedforward[j] = known[j] + links[j] - held[j]
            own[_OF_A_JOINT * j + _SHARE] = links[j]


Robot = Formulas | TorqueArm


def robot_of(problem: Problem) -> Robot:
    body = problem.model.inputs.body
    return _torque_arm(problem, body) if body else _formulas(problem)


def weights_of_each_input(problem: Problem) -> list[int]:
    """How many are shared, and then how many each input has of its own."""
    if problem.model.inputs.body:
        return [LOAD_ROWS, *[_OF_A_JOINT] * len(problem.names.inputs)]
    return [0, *(len(basis) + 2 for basis in problem.model.basis)]


def new_regressors(problem: Problem) -> Regressors:
    size, own = len(problem.names.inputs), sum(weights_of_each_input(problem)[1:])
    return Regressors([0.0] * size, new_terms(size), [0.0] * own)


def _formulas(problem: Problem) -> Formulas:
    wanted, columns = problem.on_the_reference(problem.nominal), []
    for basis, own in zip(problem.model.basis, wanted):
        columns += [*problem.on_the_reference([f for _, f in basis]), own, expression(1.0)]
    feedback = tuple(whole - part for whole, part in zip(problem.nominal, wanted))
    return Formulas(_compiled(problem, feedback, wanted, wanted, columns), [1.0] * len(wanted))


def _torque_arm(problem: Problem, body: RigidBody) -> TorqueArm:
    size, names, known, columns = len(body.joints), problem.names, [], []
    accelerations = problem.reference.dynamics[size:]
    for link, armature, v, a in zip(body.by_joint, body.armature, names.x_r[size:], accelerations):
        known.append(expression(armature) * a + expression(link.damping) * v)
        # Friction turns round at once, so its column looks ahead to when the command will act.
        way = call("tanh", (v + expression(problem.loop.delay) * a) / _CREEP)
        columns += [way, v, a, expression(0.0), expression(1.0)]
    feedback = times(-problem.gains.matrix, names.e)
    terms = _compiled(problem, feedback, accelerations, tuple(known), columns)
    return TorqueArm(terms, (1 / problem.arms.heaviest).tolist(), loaded_arm(body))


def _compiled(
    problem: Problem, feedback: Expressions, wanted: Expressions, known: Expressions, columns: list
) -> StateFunction[Terms]:
    values = problem.lyapunov.V, problem.slack, feedback, wanted, known, columns
    return problem.compile(dict(zip(Terms._fields, values)), Terms)
