"""Commissioning without ROS, on the file's own plant behind wires that may be crossed."""

from typing import NamedTuple

import numpy as np

from safe_mrac_ros.analysis.identification.recording import Log
from safe_mrac_ros.control.short_plans import longest_message
from safe_mrac_ros.plants.choice import make_plant, no_input
from safe_mrac_ros.plants.faults import Encoders
from safe_mrac_ros.plants.interface import Variation
from safe_mrac_ros.plants.trajectory_controller import followed
from safe_mrac_ros.reference.playback import ControllerPhase, MeasuredState, Playback
from safe_mrac_ros.supervision.commissioning.procedure import Commissioning, Phase
from safe_mrac_ros.supervision.controllers import PHASES
from safe_mrac_ros.supervision.inputs import Inputs
from safe_mrac_ros.supervision.rows import RowMaker
from safe_mrac_ros.supervision.supervisor import Supervisor
from safe_mrac_ros.timestamps import nanoseconds


class Wires(NamedTuple):
    plant: object
    matrix: np.ndarray

    def initial(self, x):
        return self.plant.initial(x)

    def measure(self, state):
        return self.plant.measure(state)

    def step(self, state, t, dt, u):
        return self.plant.step(state, t, dt, (self.matrix @ u).tolist())


class WiredRobot:
    """The drives get `wires` times the command, so many periods `late`."""

    def __init__(self, problem, wires=None, late=1, noise=1.0, start=None, **truth):
        self.problem, size = problem, len(problem.names.states)
        plant = make_plant(problem, Variation(**{"load_time": 1e9} | truth))
        self._substeps, first = plant.substeps(problem.loop.period), no_input(problem)
        self._plant = plant if wires is None else Wires(plant, np.array(wires, float))
        self._encoders = Encoders(list(problem.plant.resolution), [0.0] * size)
        self._noise = noise * np.array(problem.campaign.noise)
        if through := problem.loop.through:
            self._plant = followed(
                problem, self._plant, through.latency, self._encoders, self._noise, (0,)
            )
            first = [0.0] * longest_message(problem)
        self._state = self._plant.initial(problem.plant.initial if start is None else start)
        self._on_their_way, self._random = [first] * late, np.random.default_rng(0)
        self.supervisor, self._inputs = Supervisor(problem), Inputs(problem)
        self._playback = Playback(problem, ControllerPhase.WAITING, lambda _: None)
        self.commissioning = Commissioning(problem, self.supervisor)
        self._rows, self.states, self.margins, self.telemetry = [], [], [], []
        self._row_maker, self._tours = RowMaker(problem, self.supervisor), False

    def run(self, seconds=100.0, until=None):
        """By default, until commissioning ends."""
        until = until or (lambda: self.commissioning.phase is not Phase.RUNNING)
        for _ in range(round(seconds * self.problem.loop.rate)):
            self._tick(len(self.states) * self.problem.loop.period)
            if until():
                break
        return self

    def test_the_wiring(self):
        own = self.commissioning
        return self.run(until=lambda: own.phase is not Phase.RUNNING or (own.tour or 0) > 0)

    def work(self, seconds):
        """An ordinary run: the same moves, with no nudges and no excitation."""
        self.commissioning.stop("it has never begun")
        self._tours = True
        return self.run(seconds, until=lambda: False)

    @property
    def log(self):
        return Log(*map(np.array, zip(*self._rows)))

    def _tick(self, t):
        problem, inputs, playback, now = (
            self.problem,
            self._inputs,
            self._playback,
            nanoseconds(t + 1),
        )
        self.states.append(self._plant.measure(self._state))
        noisy = self.states[-1] + self._noise * self._random.normal(size=len(self._noise))
        x = [self._encoders.reading(i, value) for i, value in enumerate(noisy.tolist())]
        inputs.put_state(
            0, [x[i] for i in problem.ros.state[0].places(problem.names.states)], now, now
        )
        playback.hear_controller(PHASES[self.supervisor.status], now)
        playback.hear_robot(x, False)
        playback.tour(t + 7 if self._tours else self.commissioning.tour)
        if point := playback.tick(now, MeasuredState(now, x)):
            inputs.put_reference(point, now)
        sample = inputs.sample(now)
        decision = self.commissioning.tick(sample, self.supervisor.tick(sample, x), x)
        self.telemetry.append(self._row_maker.next_row(now, sample, decision))
        self.margins.append(decision.h)
        if decision.command:
            self._rows.append(
                (t, x, decision.command, decision.excitation or 0 * np.array(decision.command))
            )
        sent = decision.command
        if problem.loop.through:
            sent = decision.message and [t, *decision.message[1:]]
        self._on_their_way.append(sent or self._on_their_way[-1])
        u, dt = self._on_their_way.pop(0), problem.loop.period / self._substeps
        for step in range(self._substeps):
            self._state = self._plant.step(self._state, t + step * dt, dt, u)
