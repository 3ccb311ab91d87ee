"""What stands between the worst run that was found and `certified`."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...simulation.case import Case
from ...simulation.conditions import Conditions
from .runner import Runner, SearchCase, Trial, until_failure
from .scene import Scene
from .space import rounded
from .table import long_run

# For what the search may miss. Under `feedforward` the error grows in step with its causes, so the
# factor is on the error. A barrier holds the error near the edge whatever they are, so for the
# other laws it is on the causes. A hundred times as many samples have peaks about 20% higher.
SAFETY_FACTOR = 1.2
ON_THE_PLANT, ON_THE_NOISE = 1.02, 1.3
_ON_LOSSES = 0.7  # an exponent on their chance, for longer bursts likewise
_TICKS_FOR_SCATTER, _TICKS_FOR_RARE_FAILURES = 400_000, 4_000_000
_CLEAR_BY = 4.0  # standard deviations
_SPEED_UPS = (3.0, 10.0)  # factors on gamma


def safety_factor(trial: Trial) -> float:
    """By which its error could grow before h reaches zero."""
    return 1 / math.sqrt(max(1 - trial.outcome.least_share, 1e-12))


def with_other_noise(runner: Runner, harder: bool, trial: Trial) -> list[Trial]:
    """Until h is clear of zero for its scatter, in every window. If h is least for only a moment,
    as under a sudden load, each run is a single draw."""
    conditions = _harder(trial) if harder else trial.case.conditions
    most = _TICKS_FOR_SCATTER // round(trial.outcome.time * runner.problem.loop.rate + 1)

    def runs() -> Iterator[Trial]:
        shares = []
        for seed in range(min(max(most, 8), 500) if runner.space.is_random else 1):
            case = Case(trial.case.motion, replace(conditions, seed=(seed,)))
            yield (again := runner.trial(trial.searched, trial.outcome.time, case))
            shares.append([dip.share for dip in again.outcome.dips])
            # A few runs may well understate the scatter.
            deviations, table = _CLEAR_BY * (1 + 10 / len(shares)), np.array(list(zip(*shares)))
            if (
                len(shares) > 2
                and (table.mean(axis=1) > deviations * table.std(axis=1, ddof=1)).all()
            ):
                return

    return list(until_failure(runs()))


def _harder(trial: Trial) -> Conditions:
    old = trial.case.conditions
    is_weak = trial.searched.point[: len(old.effectiveness)] < 0.5
    return replace(
        old,
        effectiveness=tuple(map(rounded, ON_THE_PLANT ** (1 - 2.0 * is_weak) * old.effectiveness)),
        uncertainty=tuple(map(rounded, np.multiply(ON_THE_PLANT, old.uncertainty))),
        latency=rounded(old.latency * ON_THE_PLANT + old.jitter / 4),
        lag=rounded(old.lag * ON_THE_PLANT),
        resolution=old.resolution * ON_THE_NOISE,
        noise=old.noise * ON_THE_NOISE,
        dropped=rounded(old.dropped**_ON_LOSSES),
    )


def with_many_seeds(runner: Runner, trial: Trial) -> list[list[SearchCase]]:
    runs = int(_TICKS_FOR_RARE_FAILURES / (trial.outcome.time * runner.problem.loop.rate + 1))
    cases = [trial.searched._replace(seed=1_000 + seed) for seed in range(min(max(runs, 8), 2_000))]
    return [cases[first::8] for first in range(8)]


def prolonged(runner: Runner, scene: Scene, trial: Trial) -> list[Trial]:
    """A higher gamma shows sooner where the weights drift to. If that is a burst, the run is made
    again with its own gamma, for as long as that should take."""
    conditions, hold = trial.case.conditions, scene.durations.hold
    for speed_up in _SPEED_UPS:
        faster = Case(trial.case.motion, replace(conditions, gamma=speed_up * conditions.gamma))
        if (due := 2 * speed_up * runner.outcome(faster).first_violation) > hold:
            motion = long_run(scene, rounded(min(due, max(_SPEED_UPS) * hold)))
            longer = runner.trial(trial.searched._replace(motion=motion))
            return [longer] if longer.outcome.violated else []
    return []
