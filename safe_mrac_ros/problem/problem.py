"""A checked problem, and its equations compiled to functions on floats."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import sympy

from ..symbolic.algebra import dot
from ..symbolic.codegen import Function, Nested, compile_function
from ..symbolic.expressions import TIME, Expressions, Vector, expression
from ..symbolic.functions import call, folded
from ..symbolic.integration import runge_kutta
from .body.section import OF_A_URDF, as_links
from .design.lyapunov import Lyapunov
from .loop.arms import Arms
from .loop.formulas import formula_plants, slope_at_the_start
from .loop.linear import Sampled
from .loop.tuning import DESIGN_ARMS, Gains, highest_rate, motor_gains, on_each_motor
from .model import Model
from .names import Names
from .obstacles.keep_out import KeepOut, Tube
from .reference import Reference
from .safety import Safety
from .set_gap import bounding_box
from .settings import Adaptation, GivenGains, LoopSettings
from .syntax import document
from .syntax.entry import Entry
from .through import FeedbackTiming, feedback_timing
from .truth import Envelope, PlantSettings, Ranges
from .weights import Weight, of_an_arm, of_drives, of_servos, on_the_basis
from .wiring import Wiring

Result = TypeVar("Result")
StateFunction = Callable[[float, Vector, Vector, Vector], Result]  # of t, x, x_r and c
ReferenceStep = Callable[[float, float, Vector, Vector], tuple[float, ...]]  # of t, dt, x_r and c


class Margins(NamedTuple):
    """What decides whether a state is safe."""

    lyapunov_value: float  # V(e)
    slack: float  # positive exactly inside the safe set


class LawTerms(NamedTuple):
    """All that the law needs to know of one sample. Each vector has one entry for each input,
    except sigma, which has one for each weight."""

    lyapunov_value: float  # V(e)
    slack: float  # positive exactly inside the safe set
    lever: Vector  # s = D' grad V
    stiffness: Vector  # b, how fast an input changes its own lever
    nominal: Vector  # H u_n
    sigma: Vector
    sigma_squared: Vector  # |sigma|^2 of the input's own part


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Made by `load_problem` or `build_problem`, and not changed afterwards."""

    name: str
    names: Names
    model: Model
    reference: Reference
    nominal: Expressions  # H(x) u_n
    lyapunov: Lyapunov
    safety: Safety
    adaptation: Adaptation
    loop: LoopSettings
    plant: PlantSettings
    campaign: Ranges
    ros: Wiring
    source: Entry
    envelope: Envelope | None = None
    # The decay of V that a verified certificate shows on the safe set, if `nominal.sos` made one.
    certified_decay: float | None = None
    given_gains: GivenGains = GivenGains()  # noqa: RUF009
    joints: tuple[str, ...] = ()  # as the file's section names them

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: states {self.names.states}, inputs {self.names.inputs}>"

    def to_yaml(self, changes: Mapping[str, object] | None = None) -> str:
        """The problem's text with its overrides, and with later changes by dotted key.

        It needs no other file: an arm's links take the place of its URDF. Designed gains are
        written out, so that it means the same to a later release.
        """
        changes = dict(changes or {})
        if body := self.model.body:
            arm = dict.fromkeys(OF_A_URDF) | {"links": as_links(body.links)}
            changes |= {f"model.rigid_body.{key}": value for key, value in arm.items()}
        if self.adaptation.law == "feedforward":
            changes["feedback.learning_rate"] = self.gains.learning_rate
            if self.model.servo:
                changes["feedback.kp"] = self.gains.matrix.diagonal().tolist()
            elif body:
                changes["feedback.kp"], changes["feedback.kd"] = self.gains.of_the_motors
                changes["feedback.smoothing"] = self.gains.smoothing.tolist()
        return document.dump(document.with_values(self.source, changes))

    @cached_property
    def regressors(self) -> tuple[Expressions, ...]:
        """sigma = [sigma_p; u_n], for each input."""
        return tuple(
            (*(f for _, f in basis), *(self.nominal[i] for i in self.model.nominal_rows(channel)))
            for channel, basis in enumerate(self.model.basis)
        )

    @cached_property
    def speeds(self) -> tuple[int, ...]:
        """The states that an input acts on, and that move a state which none acts on."""
        driven = self.model.inputs.driven
        others = sympy.Tuple(*(f for i, f in enumerate(self.model.drift) if i not in driven))
        return tuple(i for i in driven if others.has(self.names.x[i]))

    @cached_property
    def takes_velocities(self) -> bool:
        """Whether H u is the speed of each tracked state, as for a base."""
        tracked, directions = self.names.tracked, self.model.inputs.directions(self.plant.initial)
        is_free = all(self.model.drift[i] == 0 for i in tracked)
        return is_free and np.array_equal(directions[tracked], np.eye(len(tracked)))

    @cached_property
    def top_speeds(self) -> np.ndarray:
        """For each command of a reference with ramps."""
        speeds = np.take(self.reference.rate_limits, self.names.tracked)
        if self.reference.joints:
            return speeds
        return np.minimum(speeds, np.abs(self.reference.limits).max(axis=1))

    @cached_property
    def top_accelerations(self) -> np.ndarray:
        """For each joint of a reference that follows plans."""
        reference = self.reference
        assert reference.joints is not None
        if reference.joints.velocities:
            return np.take(reference.rate_limits, reference.joints.velocities)
        return np.array(reference.ramps or [np.inf] * len(reference.joints.positions))

    @cached_property
    def feedback_timing(self) -> FeedbackTiming:
        return feedback_timing(self.loop, self.campaign, bool(self.model.servo))

    @cached_property
    def state_topics(self) -> list[int]:
        """For each state, the link in `ros.state` that it comes from, or is derived from."""
        states = self.names.states
        topic = {i: k for k, link in enumerate(self.ros.state) for i in link.places(states)}
        positions = self.model.velocity_positions(self.names)
        return [topic[i if i in topic else positions[i]] for i in range(len(states))]

    @cached_property
    def weights(self) -> tuple[Weight, ...]:
        """Those of the law, in their order."""
        names, body = self.names, self.model.inputs.body
        if body and self.adaptation.law == "feedforward":
            speeds = self.safety.box[len(body.joints) :]
            return tuple(of_an_arm(names, body, speeds, self.loop, self.plant, self.campaign))
        if servo := self.model.servo:
            return tuple(of_servos(names, servo, self.loop, self.plant, self.campaign))
        if self.loop.creep:
            return tuple(of_drives(names, self.model, self.adaptation, self.loop))
        return tuple(on_the_basis(names, self.model, self.adaptation))

    @cached_property
    def weight_labels(self) -> tuple[str, ...]:
        return tuple(weight.label for weight in self.weights)

    @cached_property
    def arms(self) -> Arms:
        """All that the ranges allow, if the model is a rigid body."""
        body = self.model.body
        assert body is not None
        travel = tuple(
            (low, high) if high - low < math.tau else (-math.pi, math.pi)
            for low, high in self.safety.box[: len(body.joints)]
        )
        loop, ranges, learning_delay = self.feedback_timing
        return Arms(body, travel, self.plant, ranges, loop, self.model.servo, learning_delay)

    @cached_property
    def gains(self) -> Gains:
        """Of `feedforward`: those that the file gives, and a design for the rest."""
        given, (loop, _, learning_delay) = self.given_gains, self.feedback_timing
        if not self.model.body:
            matrix = -slope_at_the_start(self.compile(self.nominal), self.names, self.reference)
        elif given.kp:
            matrix = np.diag(given.kp) if self.model.servo else on_each_motor(given.kp, given.kd)
        else:
            designed = motor_gains(self.arms)
            return designed._replace(learning_rate=given.learning_rate or designed.learning_rate)
        gains = Gains(matrix, 0.0, np.array(given.smoothing or [0.0] * len(matrix)), learning_delay)
        rate = given.learning_rate or highest_rate(self.linear_plants(), gains, loop.delay)
        return gains._replace(learning_rate=rate)

    def linear_plants(self, count: int = DESIGN_ARMS, seed: int = 1) -> list[Sampled]:
        """A sample of those that the ranges allow; for formulas, their ends."""
        if self.model.body:
            return [arm.plant for arm in self.arms.drawn(count, seed)]
        drift = slope_at_the_start(self.compile(self.model.drift), self.names, self.reference)
        loop, ranges, _ = self.feedback_timing
        return formula_plants(drift, self.names, self.model, loop, self.plant, ranges)

    def on_the_reference(self, formulas: Sequence[sympy.Expr]) -> Expressions:
        """With no error in any tracked state."""
        names = self.names
        values = {names.x[i]: names.x_r[i] for i in names.tracked}
        values |= {names.e[i]: sympy.S.Zero for i in names.tracked}
        return tuple(f.xreplace(values) for f in formulas)

    def compile(self, result: Nested, record: type | None = None) -> Function:
        """A function of (t, x, x_r, c), in which each angle is taken nearest to its reference."""
        names = self.names
        measured = list(names.x)
        definitions = {e: x - x_r for e, x, x_r in zip(names.e, names.x, names.x_r)}
        for index in self.model.angles:
            measured[index] = sympy.Symbol(f"measured {index}")
            definitions[names.e[index]] = call("wrap", measured[index] - names.x_r[index])
            definitions[names.x[index]] = names.x_r[index] + names.e[index]
        arguments = [TIME, tuple(measured), names.x_r, names.c]
        return compile_function(arguments, result, definitions, record, tunable=True)

    @cached_property
    def law_terms(self) -> StateFunction[LawTerms]:
        inputs, lyapunov = self.model.inputs, self.lyapunov
        if lyapunov.P is None:
            stiffness = inputs.stiffness(lyapunov.gradient, self.names.e, lyapunov.k1)
        else:
            stiffness = inputs.quadratic_stiffness(lyapunov.P)
        terms = {
            "lyapunov_value": lyapunov.V,
            "slack": self.slack,
            "lever": inputs.lever(lyapunov.gradient),
            "stiffness": stiffness,
            "nominal": self.nominal,
            "sigma": [f for regressor in self.regressors for f in regressor],
            "sigma_squared": [dot(regressor, regressor) for regressor in self.regressors],
        }
        return self.compile(terms, LawTerms)

    @cached_property
    def regressor_error(self) -> StateFunction[Vector]:
        """sigma, less what it would be on the reference. Weights act on this part as feedback."""
        sigma = [f for regressor in self.regressors for f in regressor]
        return self.compile([f - own for f, own in zip(sigma, self.on_the_reference(sigma))])

    @cached_property
    def margins(self) -> StateFunction[Margins]:
        return self.compile({"lyapunov_value": self.lyapunov.V, "slack": self.slack}, Margins)

    @cached_property
    def turns_apart(self) -> tuple[float, ...]:
        """The whole turns, in rad, from the reference's start to the plant's. They are no error."""
        starts = enumerate(zip(self.plant.initial, self.simulated_reference_start))
        return tuple(
            math.tau * round((x - x_r) / math.tau) if index in self.model.angles else 0.0
            for index, (x, x_r) in starts
        )

    @cached_property
    def true_margins(self) -> StateFunction[Margins]:
        """As `margins`, for a simulated plant, whose angles are known with their whole turns."""
        names = self.names
        terms = zip(names.e, names.x, names.x_r, self.turns_apart)
        errors = {e: x - x_r - expression(turns) for e, x, x_r, turns in terms}
        result = {"lyapunov_value": self.lyapunov.V, "slack": self.slack}
        arguments = [TIME, names.x, names.x_r, names.c]
        return compile_function(arguments, result, errors, Margins, tunable=True)

    @cached_property
    def bound_limit(self) -> float:
        """The epsilon at which the tube reaches pi in a wrapped angle; infinite without one.

        In a wider tube the robot could slip a whole turn, and h would not show it.
        """
        reach = self.lyapunov.reach
        return min((math.pi / float(reach[i]) for i in self.tracked_angles), default=math.inf)

    @cached_property
    def safe_box(self) -> np.ndarray:
        """[low, high] for each state, around the safe set. Each end takes a linear program."""
        box = bounding_box(self.safety.safe_set, len(self.names.states))
        box.flags.writeable = False
        return box

    @cached_property
    def body_tube(self) -> Tube:
        """In the states that move `safety.body`, for a bound of 1."""
        body, lyapunov = self.safety.body, self.lyapunov
        assert body is not None
        shadow = np.linalg.inv(lyapunov.metric)[np.ix_(body.states, body.states)]
        give = np.pad(self.safety.give, (0, len(self.names.x) - len(self.safety.give)))
        shape = None if lyapunov.is_a_box else np.abs(shadow)
        return Tube(lyapunov.reach[body.states], shape, give[body.states])

    @cached_property
    def keep_out(self) -> KeepOut | None:
        """None without obstacles."""
        body, obstacles, bound = self.safety.body, self.safety.obstacles, self.safety.bound
        if not (body and obstacles):
            return None
        return KeepOut(body, obstacles, self.body_tube, float(bound), self.safe_box)

    @cached_property
    def tracked_angles(self) -> list[int]:
        return [index for index in self.model.angles if index in self.names.tracked]

    @cached_property
    def input_gain(self) -> StateFunction[tuple[Vector, ...]] | None:
        """The rows of H; None for the identity."""
        gain = self.model.inputs.gain
        return self.compile(gain) if gain else None

    @cached_property
    def commands(self) -> Callable[[float], tuple[float, ...]]:
        """t -> c."""
        return compile_function([TIME], self.reference.commands)

    @cached_property
    def reference_rate(self) -> Callable[[float, Vector, Vector], tuple[float, ...]]:
        """(t, x_r, c) -> F_r."""
        return compile_function([TIME, self.names.x_r, self.names.c], self.reference.dynamics)

    @property
    def simulated_reference_start(self) -> tuple[float, ...]:
        """x_r(0) beside the simulated plant, whose start is the measured one."""
        return self.plant.initial if self.reference.from_measured_state else self.reference.initial

    @cached_property
    def held_reference_step(self) -> ReferenceStep:
        """(t, dt, x_r, c) -> x_r after dt, with c held."""
        return runge_kutta(self.reference.dynamics, self.names.x_r, self.names.c)

    @cached_property
    def scripted_reference_step(self) -> ReferenceStep:
        """(t, dt, x_r, ()) -> x_r after dt, with c following the file's formulas."""
        script = dict(zip(self.names.c, self.reference.commands))
        dynamics = [f.xreplace(script) for f in self.reference.dynamics]
        return runge_kutta(dynamics, self.names.x_r, ())

    @cached_property
    def slack(self) -> sympy.Expr:
        """Positive exactly inside the safe set."""
        return folded("min", list(self.safety.safe_set.slacks(self.names.x)))
