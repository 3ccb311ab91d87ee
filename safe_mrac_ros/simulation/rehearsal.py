"""A run with an injected fault, under the very supervision that the node has."""

import math

import numpy as np

from ..control.status import Status
from ..plants.choice import faulty_plant
from ..plants.faults import Sensor
from ..problem.problem import Problem
from ..problem.truth import Fault
from ..problem.weights import learned_load
from ..reference.point import ReferencePoint
from ..supervision.inputs import Inputs
from ..supervision.rows import RowMaker
from ..supervision.supervisor import Supervisor
from ..symbolic.backend import PYTHON
from ..symbolic.expressions import Vector
from ..timestamps import NANOSECOND, nanoseconds
from .case import Case, motion_pieces, motion_reference
from .conditions import encoders_of
from .contacts import Contacts
from .outcome import Outcome, floats
from .path import ReferencePath, single_tick, with_progress
from .rig import make_rig
from .routes import onto_the_tail
from .sampled import draw_disturbances, true_start
from .scoring import new_squares, root_means
from .ticks import Recorder


def rehearse(
    problem: Problem,
    fault: Fault | None,
    case: Case,
    record: Recorder | None = None,
    stop_at_fallback: bool = False,
) -> Outcome:
    """`record` gets the rows that a node would publish, which show the measured state."""
    conditions = case.conditions
    plant = faulty_plant(problem, fault, conditions.variation)
    rig = make_rig(problem, plant, conditions)
    plant, node, sensor = (
        rig.plant,
        _Node(problem, conditions.gamma),
        Sensor(fault, encoders_of(problem, conditions)),
    )
    if conditions.weights:
        node.supervisor.replace_weights(conditions.weights)
    random, truth, ended = np.random.default_rng(conditions.seed), None, False
    squares, contacts = new_squares(problem), Contacts(problem)
    pieces = map(PYTHON.convert, motion_pieces(problem, case.motion))
    own = motion_reference(problem, case.motion) if problem.reference.waits else None
    for shared in with_progress(pieces, case.motion.duration):
        truth = truth or rig.start(true_start(problem, shared, conditions), shared)
        noise, latencies = draw_disturbances(problem, shared.times, conditions, random)
        for tick, latency in enumerate(latencies):
            t, lost = shared.times[tick], math.isnan(latency)
            point = own.point(nanoseconds(t)) if own else _reference_at(shared, tick)
            path, k = (PYTHON.convert(single_tick(problem, point, t)), 0) if own else (shared, tick)
            x = sensor.read(t, floats(np.add(plant.measure(truth.state), noise[tick])))
            path, k = rig.due_at(path, k)
            is_dead = conditions.ends is not None and t > conditions.ends and node.engaged
            u, sent = (None, None) if is_dead else node.tick(point, None if lost else x)
            if sent:
                rig.commands.send(sent, t + (conditions.latency if lost else latency))
            if (sender := node.supervisor.sender) and (is_dead or not node.supervisor.in_control):
                onto_the_tail(sender.plans, path)
            squares.add(plant.measure(truth.state), path.states[k], u or ())
            truth = rig.advance(truth, path, k)
            if own and not lost:
                own.hear(x, node.supervisor.status is Status.SATURATED)
            if own:
                own.advance()
            ended = not math.isnan(truth.score.escaped)
            if ended := ended or (stop_at_fallback and bool(node.fallback_reason)):
                break
        if record:
            record(np.array(node.rows))
        node.rows.clear()
        contacts.look(rig.scorer.trail)
        if ended:
            break
    assert truth is not None
    rms_error, effort = root_means(problem, squares)
    return Outcome(
        rms_error=rms_error,
        effort=effort,
        score=truth.score,
        time=path.times[k + 1],
        x=floats(plant.measure(truth.state)),
        x_r=floats(path.states[k + 1]),
        weights=floats(node.supervisor.controller.weights),
        load=learned_load(problem.weights, node.supervisor.controller.weights.tolist()),
        states=problem.names.states,
        saturated=node.saturated_ticks * problem.loop.period,
        fallback_time=node.fallback_time,
        fallback_reason=node.fallback_reason,
        skipped=node.supervisor.skipped,
        misfit_time=shared.misfit_time,
        cut_short="" if node.engaged else f"the law never engaged: {node.supervisor.reason}",
    ).with_contacts(contacts, rig.scorer.trail)


def _reference_at(path: ReferencePath, k: int) -> ReferencePoint:
    t = path.times[k]
    return ReferencePoint(nanoseconds(t), path.states[k], path.commands[k], path.epsilons[k], t)


class _Node:
    """What `mrac_controller` does at each tick, without ROS."""

    def __init__(self, problem: Problem, gamma: float) -> None:
        self.supervisor = Supervisor(problem)
        self.supervisor.controller.gamma = gamma
        self.rows: list[list[float]] = []
        self.saturated_ticks = 0
        self.engaged, self.fallback_time, self.fallback_reason = False, math.nan, ""
        self._inputs, self._row_maker = Inputs(problem), RowMaker(problem, self.supervisor)
        self._places = [link.places(problem.names.states) for link in problem.ros.state]

    def tick(
        self, reference: ReferencePoint, x: Vector | None
    ) -> tuple[Vector | None, Vector | None]:
        """The command, and what is sent for it. An x of None is a lost sample."""
        inputs, supervisor, now = self._inputs, self.supervisor, reference.stamp
        inputs.put_reference(reference, now)
        for link, places in enumerate(self._places):
            if x is not None:
                inputs.put_state(link, [x[place] for place in places], now, now)
        sample = inputs.sample(now)
        decision = supervisor.tick(sample, inputs.x)
        row = self._row_maker.next_row(now, sample, decision).row
        self.rows.append(row._replace(t=now * NANOSECOND).flat())
        self.saturated_ticks += supervisor.status is Status.SATURATED
        self.engaged = self.engaged or supervisor.in_control
        if self.engaged and not supervisor.in_control and math.isnan(self.fallback_time):
            self.fallback_time, self.fallback_reason = now * NANOSECOND, str(supervisor.reason)
        return decision.command, decision.message if supervisor.sender else decision.command
