"""A plan on its way to the reference. Pacing it may take long, so another process may do that."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import Unusable
from ..problem.problem import Problem
from .curve import Motions
from .pacing import Paced, Pacer
from .passage import Passage
from .room import Easing, Room
from .trajectory import Trajectory

AnyPlan = Trajectory | Callable[[], Trajectory]  # the second has yet to be read


class Job(NamedTuple):
    """All that pacing needs, beside the problem. See `Pacer.paced`."""

    plan: AnyPlan
    start: Motions
    lead: float
    late: float
    whole: bool
    at_the_edge: Easing
    at_obstacles: Easing


Result = Paced | Unusable | None


@dataclass
class Order:
    plan: AnyPlan
    start: float  # of its own time, on the reference's clock
    whole: bool = False  # it is refused, if it would have to end early
    elsewhere: Callable[[Job], Future[Result]] | None = None  # else it is paced at once
    allowance: float = 0.0  # s that this should take
    is_taken: bool = False  # it has replaced the motion before it
    refusal: str = ""


def result_of(problem: Problem, job: Job) -> Result:
    assert problem.reference.joints is not None
    room, passage = Room(problem), Passage(problem) if problem.keep_out else None
    room.easing = job.at_the_edge
    if passage:
        passage.easing = job.at_obstacles
    turning = [index in problem.model.angles for index in problem.reference.joints.positions]
    try:
        plan = (job.plan() if callable(job.plan) else job.plan).near(job.start.positions, turning)
        return Pacer(problem, room, passage).paced(plan, job.start, job.lead, job.late, job.whole)
    except Unusable as reason:
        return reason
