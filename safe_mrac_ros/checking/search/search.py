"""The search for a counterexample: a run inside the declared ranges that does not hold.

Each motion of the table meets corners of the ranges. One optimiser then worsens the worst runs,
and those are repeated with other noise. A stage runs only if all runs before it held.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

from ...problem.obstacles.keep_out import Approach
from ...problem.problem import Problem
from ...simulation.case import Case, motion_pieces
from ...simulation.motion import Motion
from ...simulation.path import with_progress
from ...simulation.rehearsal import rehearse
from ...symbolic.backend import PYTHON
from ..conditions.tube import Course, joined
from .bursts import placed_bursts
from .climbing import MOST_RACES, ROUNDS, climb, is_near_a_cliff
from .durations import Durations
from .endings import placed_endings, sharpest_ending
from .holding_back import placed_holds
from .optimiser import worsen
from .places import missed_places
from .repeats import SAFETY_FACTOR, prolonged, safety_factor, with_many_seeds, with_other_noise
from .runner import Runner, SearchCase, Trial, until_failure
from .scene import Scene
from .table import TABLE, long_run
from .trials import Trials, by_kind, by_motion, worst_of_each

_WORSENED, _REPEATED, _SUPERVISED, _HARDEST, _RESONANT = 6, 10, 2, 4, 2  # runs
_WORSENED_ENDINGS = 3
_RUNS_IN_A_JOB = 48
_MOST_KEPT_STATES, _MOST_KEPT_IN_LISTS = 2_000_000, 200_000  # about 70 MB, with their slopes
_MOST_SUPERVISED_TICKS = 5_000
_UNEASY_HOLD = 0.5  # of k1 epsilon^2: a long run that sinks below this may fail if it goes on
_LONG = "long run"


@dataclass(frozen=True)
class SearchResult:
    runs: int
    worst: Trial  # inside the ranges. If it did not hold, it is the counterexample
    near_miss: Trial | None  # a run that leaves too little to spare
    hardest: tuple[Case, ...]  # the worst of each kind, to try first on a changed design
    long_run: float  # s; less than planned if the tube stops fitting past the horizon
    missed_places: int  # that may take the most input, and that the steering did not reach
    nearest: Approach | None = None  # to an obstacle, in any run

    @property
    def failure(self) -> Trial | None:
        return self.near_miss if self.worst.outcome.held else self.worst


class Search:
    def __init__(self, problem: Problem, durations: Durations) -> None:
        self._problem, self._durations = problem, durations
        self.runner, self._trials = Runner(problem, durations), Trials()
        self._courses: dict[Motion, Course] = {}

    @cached_property
    def scene(self) -> Scene:
        return Scene(self._problem, self._durations)

    def run(self) -> SearchResult:
        if self._problem.adaptation.law == "feedforward":
            near_miss = self._from_any_weights()
        else:
            near_miss = self._through_long_histories()
        trials = self._trials
        trials.add("running the node's own code", self._supervised, self._worst(_SUPERVISED))
        ends = [trial.outcome.time for trial in trials.inside if trial.searched.kind == _LONG]
        return SearchResult(
            runs=trials.count,
            worst=self._lowest(),
            near_miss=near_miss,
            hardest=tuple(trial.case for trial in self._worst(_HARDEST)),
            long_run=min(ends, default=0),
            missed_places=missed_places(self._problem, self._courses) if trials.all_held else 0,
            nearest=min(filter(None, (t.outcome.nearest for t in trials.inside)), default=None),
        )

    def _from_any_weights(self) -> Trial | None:
        """They cover all that long runs and shakes could have taught. Gives the near miss."""
        self._try_the_table("feedforward")
        # A resonance is narrow, so the table may see little of its height.
        worst = [trial for trial in self._worst(key=by_motion) if not self._climbs(trial)]
        ringing = [trial for trial in worst[_HARDEST:] if trial.searched.kind == "resonance"]
        self._worsen(worst[:_HARDEST] + ringing[:_RESONANT])
        if not self._problem.loop.through:
            self._climb()
        repeat = partial(with_other_noise, self.runner, False)
        self._trials.add("repeating the worst runs", repeat, self._closest())
        self._lose_samples()
        if (
            self._problem.reference.waits
            and self._problem.reference.ramps
            and self._trials.all_held
        ):
            self._trials.add("holding the robot back", self._run_all, list(self._with_holds()))
        if self._problem.loop.through and self._trials.all_held:
            ended = self._trials.add("ending the messages", self._run_all, list(self._with_ends()))
            others = [trial for trial in ended if not self._climbs(trial)]
            self._worsen(worst_of_each(others, by_motion)[:_WORSENED_ENDINGS])
            self._climb()
        return self._lowest() if safety_factor(self._lowest()) < SAFETY_FACTOR else None

    def _through_long_histories(self) -> Trial | None:
        """Gives the near miss: a run just beyond the ranges that fails."""
        self._try_the_table("others")
        self._worsen(self._worst(_WORSENED))
        closest = [*self._closest(), *self._long_runs()]
        harder = partial(with_other_noise, self.runner, True)
        repeats = list(self._trials.beyond("repeating the worst runs", harder, closest))
        if not repeats or repeats[-1].outcome.held:
            self._lose_samples()
            return None
        if self.runner.space.is_random:  # the same may happen inside the ranges, only seldom
            seeds = with_many_seeds(self.runner, repeats[-1])
            self._trials.add("trying more noise", self._run_all, seeds)
        return repeats[-1]

    def _try_the_table(self, laws: str) -> None:
        """The last kind builds on the courses of all the others."""
        *first, last = (name for name, kind in TABLE.items() if kind.laws in ("all", laws))
        for names in first, [last]:
            if not self._trials.all_held:
                return
            motions: dict[Motion, str] = {}
            for name in names:
                motions |= {m: name for m in TABLE[name].motions(self.scene) if m not in motions}
            jobs = list(self._jobs(motions))
            for trial in self._trials.add("trying the motions", self._try_a_motion, jobs):
                if trial.pieces:
                    self._courses[trial.case.motion] = joined(trial.pieces)
                    self.runner.keep(trial.case.motion, trial.pieces)
            self.scene.courses = list(self._courses.values())

    def _jobs(self, motions: dict[Motion, str]) -> Iterator[list[SearchCase]]:
        space = self.runner.space
        for number, (motion, name) in enumerate(motions.items()):
            kind = TABLE[name]
            points = [*space.corners(kind.plants, number), *space.bad_starts(kind.bad_starts)]
            if kind.rocks and self._problem.plant.gears:
                points.append(space.prone_to_ring())
            if not (motion.segments or motion.start):
                points += space.inside(number)
            cases = [SearchCase(name, motion, p, kind.brief, seed) for seed, p in enumerate(points)]
            if not (self._trials.count or number):
                yield [cases.pop(0)]  # it runs before any worker is forked, and compiles for all
            jobs = math.ceil(len(cases) / _RUNS_IN_A_JOB)
            yield from (cases[job::jobs] for job in range(jobs))

    def _try_a_motion(self, cases: list[SearchCase]) -> list[Trial]:
        """The first run brings the course back from its worker."""
        pieces = list(motion_pieces(self._problem, cases[0].motion))
        self.runner.remember(cases[0].motion, pieces)
        first, *others = self._run_all(cases)
        return [first if cases[0].brief else first._replace(pieces=pieces), *others]

    def _worsen(self, trials: list[Trial]) -> None:
        self._trials.add(
            "worsening the worst runs", partial(worsen, self.runner, self.scene), trials
        )

    def _climbs(self, trial: Trial) -> bool:
        is_geared = self._problem.plant.gears and trial.case.motion.start
        return bool(is_geared and TABLE[trial.searched.kind].rocks)

    def _climb(self) -> None:
        plain = [t for t in self._trials.inside if not (t.searched.burst or t.searched.held)]
        starters = worst_of_each(list(filter(self._climbs, plain)), by_motion)
        for race in range(MOST_RACES):
            climbers = starters
            for count, steps in ROUNDS:
                task = partial(climb, self.runner, self.scene, steps, race)
                climbed = self._trials.add("rocking the arm harder", task, climbers[:count])
                climbers = worst_of_each(climbed, by_motion)
            if not any(map(is_near_a_cliff, climbers)):
                break

    def _long_runs(self) -> list[Trial]:
        """For drift. Gives those that sink low after the horizon."""
        if not self._trials.all_held:
            return []
        problem, runner = self._problem, self.runner
        motion = long_run(self.scene, self._durations.hold)
        states = motion.duration * problem.loop.rate * len(problem.names.states)
        if states <= (_MOST_KEPT_IN_LISTS if runner.backend is PYTHON else _MOST_KEPT_STATES):
            runner.keep(motion, with_progress(motion_pieces(problem, motion), motion.duration))
        points = [*runner.space.prone_to_drift(), *(t.searched.point for t in self._worst(1))]
        cases = (SearchCase(_LONG, motion, runner.space.changed(p, error_size=0)) for p in points)
        jobs = list({runner.case_of(case): [case] for case in cases}.values())
        ended = self._trials.add("the long runs", self._run_all, jobs)
        if states <= _MOST_KEPT_STATES:  # or else it would take too long
            hasten = partial(prolonged, runner, self.scene)
            self._trials.add("hastening their drift", hasten, ended[:2])
        late = self._durations.horizon
        return [t for t in ended if any(d.time > late and d.share < _UNEASY_HOLD for d in t.dips)]

    def _lose_samples(self) -> None:
        if self.runner.space.has_gaps and self._trials.all_held:
            lost = self._trials.add("losing samples", self._run_all, list(self._with_bursts()))
            # The command that a burst prolongs depends on one draw of the noise and the jitter.
            family = self.runner.space.family
            worst = worst_of_each(lost, lambda t: (t.searched.burst, family(t.searched.point)))
            repeat = partial(with_other_noise, self.runner, False)
            self._trials.add("repeating the bursts", repeat, worst)

    def _with_bursts(self) -> Iterator[list[SearchCase]]:
        """On the file's own commands and on the worst runs, with corners too."""
        own = [trial for trial in self._worst() if trial.searched.kind == "own"][:1]
        corners = self.runner.space.corners(4)
        for trial in {trial.case: trial for trial in [*own, *self._worst(_HARDEST)]}.values():
            motion, dips = trial.case.motion, [dip.time for dip in trial.dips]
            for burst in placed_bursts(
                self._problem, self._course(motion), self._durations.events, dips
            ):
                points = trial.searched.point, *corners
                yield [trial.searched._replace(point=point, burst=burst) for point in points]

    def _with_holds(self) -> Iterator[list[SearchCase]]:
        """On the worst runs of each kind, with the strongest and the weakest plant too."""
        for trial in self._worst(_HARDEST):
            points = trial.searched.point, *self.runner.space.corners(2)
            for held in placed_holds(self._problem, self._course(trial.case.motion)):
                yield [trial.searched._replace(point=p, burst=(), held=held) for p in points]

    def _with_ends(self) -> Iterator[list[SearchCase]]:
        """The worst run of each kind ends at many moments, also with the strongest and the weakest
        plant. Each motion ends at its sharpest turn, with the plant that rings the most."""
        problem, space = self._problem, self.runner.space
        for trial in self._worst():
            plain = trial.searched._replace(burst=(), held=())
            points = plain.point, *space.corners(2)
            times = placed_endings(problem, self._course(plain.motion), trial.dips[0].time)
            yield [plain._replace(point=point, ends=time) for time in times for point in points]
        for trial in self._worst(key=by_motion):
            plain = trial.searched._replace(burst=(), held=())
            time = sharpest_ending(problem, self._course(plain.motion))
            yield [plain._replace(point=space.prone_to_ring(), ends=time)]

    def _course(self, motion: Motion) -> Course:
        return self._courses.get(motion) or joined(motion_pieces(self._problem, motion))

    def _supervised(self, trial: Trial) -> list[Trial]:
        """The compiled loop has the node's law and its watchdog. This has all of the node."""
        seconds = min(trial.outcome.time, _MOST_SUPERVISED_TICKS * self._problem.loop.period)
        case = Case(replace(trial.case.motion, duration=seconds), trial.case.conditions)
        outcome = rehearse(self._problem, None, case, stop_at_fallback=True)
        falls_back = not math.isnan(outcome.fallback_time) and not case.conditions.held
        fails = outcome.violated or falls_back
        return [trial._replace(case=case, outcome=outcome)] if fails else []

    def _run_all(self, cases: Iterable[SearchCase]) -> list[Trial]:
        return list(until_failure(map(self.runner.trial, cases)))

    def _lowest(self) -> Trial:
        return max(self._trials.inside, key=lambda trial: trial.outcome.badness)

    def _worst(
        self, count: int | None = None, key: Callable[[Trial], Hashable] = by_kind
    ) -> list[Trial]:
        """The long runs are left out."""
        trials = [trial for trial in self._trials.inside if trial.searched.kind != _LONG]
        return worst_of_each(trials, key)[:count]

    def _closest(self) -> list[Trial]:
        """A weak plant's deep but steady dip must not hide a strong one that noise throws about."""
        family = self.runner.space.family
        return self._worst(_REPEATED, lambda trial: (by_kind(trial), family(trial.searched.point)))
