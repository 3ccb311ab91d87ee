"""Which runs the search makes. Each list of plans is one job for a worker."""

import itertools
from functools import cached_property

import numpy as np

from ..problem.problem import Problem
from ..progress import counted
from ..reference.bound import constant_bound
from ..simulation.case import Motion, motion_pieces
from ..simulation.parallel import in_parallel
from ..simulation.path import ReferencePath
from .cruises import closer_cruises
from .durations import Durations
from .jolts import Jolt, Jolts, Start
from .losses import placed_bursts
from .motions import live_motions, long_motion, short_motions, visits
from .shakes import nearby_shakes
from .space import Space, sobol_points
from .starts import Starts
from .trials import Plan, Trial, badness, worst_of_each_motion
from .tube import joined

REFINED = 4  # motions whose worst run is refined
_STARTS = 16  # about so many corners and samples of a measured start
_STARTS_FOR_JOLTS = 8
_TICKS_FOR_RARE_FAILURES = 4_000_000
_UNEASY_HOLD = 0.5  # of k1 epsilon^2: a long run that sinks below this may fail if it goes on
_MISSED = 0.2  # of the way to a place
_QUIETER = (0.0, 0.1, 0.3, 0.6)  # of the declared noise


class Plans:
    def __init__(self, problem: Problem, durations: Durations) -> None:
        self._problem, self._durations, self.space = problem, durations, Space(problem)
        self.starts = Starts(problem, durations) if problem.reference.from_measured_state else None
        self.short_motions = short_motions(problem, durations)
        self.long_motion = long_motion(problem, durations)
        self.jolts = Jolts(problem, durations)

    @cached_property
    def courses(self) -> dict[Motion, list[ReferencePath]]:
        """The file's commands over the horizon, then what an operator may do, and other starts."""
        problem, durations = self._problem, self._durations
        starts = self.starts.motions(_STARTS) if self.starts else []
        live = live_motions(problem, durations)
        courses = self._generated([Motion(durations.horizon), *live, *starts])
        missed = visits(problem, durations, list(map(joined, courses.values())))
        return courses | self._generated(missed)

    def missed_places(self) -> list[tuple[float, ...]]:
        """Those that a visit was to reach, and ended far from."""
        start, missed = np.array(self._problem.reference.initial), []
        tracked = self._problem.names.tracked
        for motion, pieces in self.courses.items():
            if motion.visit:
                offsets = np.vstack([start, joined(pieces).states]) - motion.visit
                distances = np.linalg.norm(offsets[:, tracked], axis=1)
                if distances.min() > _MISSED * distances[0] + constant_bound(self._problem):
                    missed.append(motion.visit)
        return list(dict.fromkeys(missed))

    def _generated(self, wanted: list[Motion]) -> dict[Motion, list[ReferencePath]]:
        """As arrays."""
        motions = list(dict.fromkeys(wanted))

        def generate(index: int) -> list[ReferencePath]:
            return list(motion_pieces(self._problem, motions[index]))

        paths = in_parallel(generate, len(motions), None, warm_up=False)
        return dict(zip(motions, list(counted("making the references", paths, len(motions)))))

    def short(self) -> list[list[Plan]]:
        """Most designs that fail do so at once: from a bad start, or from a bad place."""
        space = self.space
        points = [*space.with_bad_starts(space.corners(32), 160), *sobol_points(space.size, 32, 0)]
        plans = [Plan(self.short_motions[0], point, True, seed=i) for i, point in enumerate(points)]
        batches = [plans[:1], plans[1::2], plans[2::2]]
        for motion in self.short_motions[1:]:
            points = space.with_bad_starts(space.corners(8), 64)
            batches.append([Plan(motion, p, True, seed=i) for i, p in enumerate(points)])
        points = space.with_bad_starts(space.corners(8), 12)
        for start in self.starts.samples(_STARTS) if self.starts else ():
            runs = enumerate(itertools.product(self.short_motions, points))
            batches.append([Plan(motion, p, True, start, i) for i, (motion, p) in runs])
        return batches

    def whole(self) -> list[list[Plan]]:
        space, (own, *others) = self.space, self.courses
        points = [*space.corners(24), *sobol_points(space.size, 8, 1)]
        plans = [Plan(own, point, seed=i) for i, point in enumerate(points)]
        # A job reports only its worst run, and `closest_calls` needs that of the strong plants.
        weak = [plan for plan in plans if not space.is_strong(plan.point)]
        strong = [plan for plan in plans if space.is_strong(plan.point)]
        batches = list(filter(None, [strong[::2], strong[1::2], weak[::2], weak[1::2]]))
        batches += [[Plan(own, point)] for point in space.strongest_between_the_gammas()]
        if space.has_bad_starts:  # what the law learns from one may fail it much later
            points = space.with_bad_starts(space.corners(8), 48)
            plans = [Plan(own, point, True, seed=i) for i, point in enumerate(points)]
            batches += [plans[::2], plans[1::2]]
        for motion in others:
            corners = space.corners(8 if motion.start else 12)
            batches.append([Plan(motion, p, seed=i) for i, p in enumerate(corners)])
        return batches

    def uneven(self, trials: list[Trial]) -> list[list[Plan]]:
        """The worst runs and the file's own, with other sets of weak and strong inputs."""
        return [
            [trial.plan._replace(point=point) for point in points]
            for trial in self._own_and_worst(trials)
            if (points := self.space.with_uneven_inputs(trial.plan.point))
        ]

    def around_the_worst_shake(self, trials: list[Trial]) -> list[list[Plan]]:
        """With its own plant, and with the strongest, which rings the most."""
        plans = (trial.plan for trial in worst_of_each_motion(trials))
        worst = next((p for p in plans if p.motion.shakes), None)
        if worst is None:
            return []
        points = worst.point, self.space.strongest_corners()[-1]
        return [
            [worst._replace(motion=motion, point=point) for point in points]
            for motion in nearby_shakes(worst.motion, self._durations)
        ]

    def around_the_worst_cruises(self, trials: list[Trial]) -> list[list[Plan]]:
        """With its own plant, and with the weakest, which is the first to run out of input."""
        return [
            [plan, plan._replace(point=self.space.weakest_corner())]
            for plan in closer_cruises(self._problem, self._durations, trials)
        ]

    def _own_and_worst(self, trials: list[Trial]) -> list[Trial]:
        worst = [t for t in worst_of_each_motion(trials) if t.plan.motion != self.long_motion]
        own = next(trial for trial in worst if trial.plan.motion == next(iter(self.courses)))
        return [own, *(trial for trial in worst[:REFINED] if trial is not own)]

    def hardest_starts(self, trials: list[Trial]) -> list[Start]:
        """The file's own, and then the measured ones, with the worst first."""
        starts = (trial.case.motion.start for trial in worst_of_each_motion(trials))
        return list(dict.fromkeys([(), *starts]))[:_STARTS_FOR_JOLTS]

    def with_jolts(self, trials: list[Trial]) -> dict[Jolt, list[Plan]]:
        """Each jolt meets the plants of the worst runs, and the weakest and the strongest."""
        worst = [trial.plan.point for trial in worst_of_each_motion(trials)[:2]]
        points = [*worst, *self.space.corners(4)]
        return {
            jolt: [Plan(self.jolts.motion(jolt), point) for point in points]
            for jolt in self.jolts.samples(self.hardest_starts(trials)[:2])
        }

    def last(self, trials: list[Trial]) -> list[list[Plan]]:
        """The long run; the worst runs with other noise; and those with the worst start too."""
        worst = worst_of_each_motion(trials)
        bad_start = next(trial.plan for trial in worst if trial.plan.bad_start)
        whole = next(trial.plan for trial in worst if trial.plan.motion in self.courses)
        # Drift bursts first where the inputs are strongest, as a rule.
        strongest = self.space.strongest_corners()[-1]
        prompt = [self.space.with_shortest_delays(strongest)] if self.space.timing_varies else []
        points = [strongest, self.space.weakest_corner(), whole.point]
        points += [*self.space.strongest_between_the_gammas(), *prompt]
        batches = [[Plan(self.long_motion, point)] for point in points]
        if self.space.has_bad_starts:
            point = self.space.with_start_of(whole.point, bad_start.point)
            batches.append([Plan(whole.motion, p, True) for p in (point, bad_start.point)])
        if placed := next((trial.plan for trial in worst if trial.plan.start is not None), None):
            placed = placed._replace(motion=Motion(self._durations.horizon))
            batches.append([placed, placed._replace(point=whole.point, bad_start=False)])
        for trial in worst[:REFINED] if self.space.is_random else ():
            batches.append([trial.plan._replace(seed=seed) for seed in range(500, 508)])
        return batches

    def drifting(self, trials: list[Trial]) -> list[Trial]:
        """The long runs of the strongest and the weakest plant, in which drift may be under way."""
        return [trial for trial in trials if trial.plan.motion == self.long_motion][:2]

    def closest_calls(self, trials: list[Trial]) -> list[Trial]:
        """The runs that must also hold beyond the ranges."""
        worst = [t for t in worst_of_each_motion(trials) if t.plan.motion != self.long_motion]
        # A weak plant's deep but steady dip must not hide a strong one that noise throws about.
        strong = [t for t in trials if t.plan.motion in self.courses]
        strong = [t for t in strong if self.space.is_strong(t.plan.point)]
        late = [t for t in trials if t.plan.motion == self.long_motion]
        late = [t for t in late if t.least_share_after(self._durations.horizon) < _UNEASY_HOLD]
        calls = [*worst[: 2 * REFINED], *sorted(strong, key=badness)[-1:], *late]
        return list({id(trial): trial for trial in calls}.values())

    def prompter(self, trials: list[Trial]) -> list[list[Plan]]:
        """A delay also smooths the commands, so strong inputs may oscillate only without it."""
        space, batches = self.space, []
        for plan, *_ in self._own_and_worst(trials) if space.timing_varies else ():
            strong = (space.with_start_of(c, plan.point) for c in space.strongest_corners())
            batches += [[plan._replace(point=space.with_shortest_delays(p))] for p in strong]
        return batches

    def quieter(self, trials: list[Trial]) -> list[list[Plan]]:
        """Noise may help the law, and a careful user overstates it. `simulate` has none."""
        own = Plan(next(iter(self.courses)), self.space.own_point(), noise=0.0)
        if not any(self._problem.campaign.noise):
            return [[own]]
        plans = [trial.plan for trial in self._own_and_worst(trials)]
        plans += [own._replace(point=point) for point in self.space.corners(4)]
        return [[own], *([plan._replace(noise=share) for share in _QUIETER] for plan in plans)]

    def with_bursts(self, trials: list[Trial]) -> list[list[Plan]]:
        """The worst runs, and the weakest and the strongest plant, with a burst at a bad moment."""
        batches = []
        for index, trial in enumerate(self._own_and_worst(trials)):
            pieces = self.courses.get(trial.case.motion) or motion_pieces(
                self._problem, trial.case.motion
            )
            events, when = self._durations.events, [dip.time for dip in trial.dips]
            points = [trial.plan.point, *(self.space.corners(4) if index == 0 else ())]
            for burst in placed_bursts(self._problem, joined(pieces), events, when):
                batches.append([trial.plan._replace(point=p, burst=burst) for p in points])
        return batches

    def with_many_seeds(self, trial: Trial) -> list[list[Plan]]:
        runs = min(
            int(_TICKS_FOR_RARE_FAILURES / (trial.outcome.time * self._problem.loop.rate + 1)),
            2_000,
        )
        plans = [trial.plan._replace(seed=1_000 + seed) for seed in range(max(runs, 8))]
        return [plans[first::8] for first in range(8)]
