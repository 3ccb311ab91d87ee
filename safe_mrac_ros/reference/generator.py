"""The reference, tick by tick, for the reference node and the simulators alike."""

from collections import deque

from ..errors import Unusable
from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import left_safe_set, make_bound, reference_substeps
from .follower import Follower
from .governed import CommandSource, Governed, TrajectoryFrom, Wanted
from .orders import Order
from .passage import Passage
from .point import ReferencePoint
from .room import Room, at_rest, is_parked
from .trajectory import Trajectory

__all__ = ["CommandSource", "ReferenceGenerator", "TrajectoryFrom", "Wanted"]


class ReferenceGenerator:
    """`state`, `command` and `epsilon` are x_r, c and the bound at `time`.

    Raises UnsafeReferenceError when the reference leaves the safe set. With `may_be_parked`, a
    governed one may start at rest where its tube does not fit.
    """

    command: tuple[float, ...]

    def __init__(
        self,
        problem: Problem,
        start: Vector | None = None,
        source: CommandSource | None = None,
        may_be_parked: bool = False,
    ) -> None:
        self._problem, self._bound = problem, make_bound(problem)
        self._substeps = reference_substeps(problem)
        self.state = tuple(problem.reference.initial if start is None else start)
        is_eased = may_be_parked and problem.reference.rest and is_parked(problem, self.state)
        self._room = Room(problem, self.state if is_eased else None)
        through = problem.loop.through
        if self._room.is_eased or through:
            self.state = at_rest(problem, self.state)
        self.passage = Passage(problem, self.state) if problem.keep_out else None
        self.governed: Governed | None = None
        if problem.reference.rest:
            self.governed = Governed(
                problem, self.state, self._room, self.passage, source or problem.commands
            )
        # The robot is to be at the first of these.
        self._recent = deque([self.state], maxlen=1 + (through.lead if through else 0))
        self.tick = 0
        self._arrive()

    @property
    def follower(self) -> Follower | None:
        return self.governed.follower if self.governed else None

    @property
    def intervening(self) -> bool:
        """Whether the governor passes on less than the wanted command."""
        return bool(self.governed and self.governed.intervenes(self.time))

    @property
    def pace(self) -> float:
        """Below 1 while it waits for the robot."""
        return self.governed.pace.waiting if self.governed else 1.0

    def point(self, stamp: int) -> ReferencePoint:
        return ReferencePoint(stamp, self.state, self.command, self.epsilon, self.time, self.pace)

    def hear(self, x: Vector, at_a_limit: bool = False) -> None:
        """The robot's newest state, and whether one of its inputs is at its limit."""
        if self._problem.loop.through and self._problem.speeds:
            # On the other interfaces the lead counts as an error, for the robot may stand still.
            x = [now + ahead - due for now, ahead, due in zip(x, self.state, self._recent[0])]
        if self.governed:
            self.governed.pace.hear(x, at_a_limit)

    def follow(self, plan: Trajectory, start: float) -> None:
        """From the next tick on, as this one's command is out already. The plan's own time begins
        at `start`. Raises Unusable if it cannot be followed, and the old one then goes on."""
        self.take(order := Order(plan, start))
        if order.refusal:
            raise Unusable(order.refusal)

    def take(self, order: Order) -> None:
        """As `follow`. The order itself tells what becomes of it."""
        assert self.governed is not None
        self.governed.follow(order, self.next_state(), self.time + self._problem.loop.period)

    def chase(self, plan: Trajectory) -> None:
        """Make for its last point, until the next plan."""
        joints = self._problem.reference.joints
        assert self.governed is not None and joints is not None
        turning = [index in self._problem.model.angles for index in joints.positions]
        self.governed.chase(
            plan.near([self.state[i] for i in joints.positions], turning).positions[-1]
        )

    def advance(self) -> None:
        """Move on by one control period."""
        self.state = self.next_state()
        self._recent.append(self.state)
        self.tick += 1
        self._arrive()

    def slope(self, command: Vector) -> tuple[float, ...]:
        """x_r' now. A governed command jumps at a tick, so the caller says which side it means."""
        held = command if self.governed else self.command
        return self._problem.reference_rate(self.time, self.state, held)

    def next_state(self) -> tuple[float, ...]:
        problem, dt, state = self._problem, self._problem.loop.period / self._substeps, self.state
        step = problem.held_reference_step if self.governed else problem.scripted_reference_step
        for index in range(self.tick * self._substeps, (self.tick + 1) * self._substeps):
            state = step(index * dt, dt, state, self.command)
        return state

    def _arrive(self) -> None:
        self.time = self.tick * self._problem.loop.period
        self.epsilon = self._bound(self.time)
        self._room.note(self.state)
        if self.passage:
            self.passage.note(self.state)
        if self.governed:
            self.command = self.governed.command(self.tick, self.state, self.epsilon)
        else:
            self.command = self._problem.commands(self.time)
        value, slack = self._problem.margins(self.time, self.state, self.state, self.command)
        if not (slack > 0 or self._room.is_eased) or value != value:
            raise left_safe_set(self.time, self.state)
