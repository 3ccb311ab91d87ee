"""`safe-mrac campaign`."""

from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import SafeMracError, require_extra
from ..problem.load import load_problem, parse_overrides
from ..problem.problem import Problem
from ..progress import stage
from ..simulation.campaign import CONFIDENCE, Campaign, campaign, replay_run
from ..simulation.conditions import drawn_conditions
from .output import conclude, warn
from .run_files import RunFiles, check_target

_PICTURES = (".png", ".svg", ".pdf")
_BAR_WIDTH = 50


def run(arguments: Namespace) -> int:
    assignments = list(arguments.set)
    if arguments.duration:
        assignments.append(f"campaign.duration={arguments.duration!r}")
    problem = load_problem(arguments.problem, parse_overrides(assignments))
    files, seed = RunFiles(arguments), arguments.seed
    if arguments.replay is not None:
        outcome = files.around(problem, partial(replay_run, problem, seed, arguments.replay))
        drawn = drawn_conditions(problem, seed, arguments.replay)
        result = outcome.to_json() | {"runs": 1, "violations": int(outcome.violated)}
        return conclude(arguments, result, f"run {arguments.replay}: {drawn}\n{outcome.summary}")
    if arguments.plot:
        require_extra("analysis", "matplotlib")
        if arguments.plot.suffix.lower() not in _PICTURES:
            raise SafeMracError(
                f"{arguments.plot}: the name must end in one of {', '.join(_PICTURES)}"
            )
        check_target(arguments.plot, *_PICTURES)
    if arguments.table:
        check_target(arguments.table, ".csv")
    if not problem.plant.declared:
        warn("the problem has no plant section, so the simulated plant has no uncertainty")
    done = _campaign(problem, arguments)
    if arguments.plot:
        _plot(problem, done, arguments.plot)
    if files.wanted:
        files.around(problem, partial(replay_run, problem, seed, done.worst_run))
    options = [word for assignment in assignments for word in ("--set", assignment)]
    replay = done.replay_command([arguments.problem, *options])
    result = done.to_json() | {"replay": replay}
    return conclude(arguments, result, _text(problem, done, replay))


def _campaign(problem: Problem, arguments: Namespace) -> Campaign:
    if arguments.dask is None:
        return campaign(
            problem, arguments.runs, arguments.seed, arguments.jobs, table=arguments.table
        )
    if arguments.jobs:
        raise SafeMracError("--jobs counts processes on this machine, so it cannot go with --dask")
    if not arguments.dask.strip():  # Dask would start a cluster of its own
        raise SafeMracError("--dask needs a scheduler's address, such as tcp://HOST:8786")
    require_extra("cluster", "distributed")
    from ..simulation.cluster import run_on_cluster

    return run_on_cluster(problem, arguments.runs, arguments.seed, arguments.dask, arguments.table)


def _text(problem: Problem, done: Campaign, replay: str) -> str:
    shares = done.least_shares
    tenths, _ = np.histogram(shares[shares > 0], np.linspace(0, 1 + 1e-9, 11))
    counts = [*tenths[::-1], (shares <= 0).sum()]
    labels = [f"{low}-{low + 10}%" for low in range(90, -1, -10)] + ["h <= 0"]
    bars = [
        f"  {label:>8} {'#' * int(np.ceil(_BAR_WIDTH * count / max(counts))):<{_BAR_WIDTH}} {count}"
        for label, count in zip(labels, counts)
    ]
    return "\n".join(
        [
            "Runs by their smallest margin, as a share of its maximum, k1 epsilon^2",
            *bars,
            "",
            f"Worst run: {done.worst_conditions}",
            f"  {done.worst.summary}",
            f"  {replay}",
            "",
            *([f"The least clearance of all runs is {done.nearest}", ""] if done.nearest else []),
            f"{problem.name}: {done.verdict}: {done.violations} of {done.runs} "
            f"runs violated, and {done.left_safe_set} left the safe set. With {CONFIDENCE:.0%} "
            f"confidence, the violation rate over these ranges is below {done.rate_bound:.2%}",
        ]
    )


@stage("drawing")
def _plot(problem: Problem, done: Campaign, path: Path) -> None:
    from ..analysis.drawing import DANGER, STATE, canvas

    shown = np.argsort(done.least_shares)[:5_000]
    draws = [drawn_conditions(problem, done.seed, int(run)) for run in shown]
    shares = np.maximum(done.least_shares[shown], -0.1)
    causes = {
        "least effectiveness factor": [min(draw.effectiveness) for draw in draws],
        "uncertainty factor": [np.max(draw.uncertainty) for draw in draws],
        "log10 gamma": [np.log10(draw.gamma) for draw in draws],
        "latency and jitter (ms)": [1e3 * (draw.latency + draw.jitter) for draw in draws],
        "initial error / epsilon": [np.linalg.norm(draw.initial_error) for draw in draws],
        "share of dropped samples": [draw.dropped for draw in draws],
    }
    with canvas(path, 2, 3, (10, 6)) as all_axes:
        for axes, (label, values) in zip(all_axes, causes.items()):
            axes.scatter(values, shares, s=6, c=np.where(shares > 0, STATE, DANGER))
            axes.axhline(0, color=DANGER)
            axes.set(xlabel=label, ylim=(-0.15, 1.05))
        all_axes[0].figure.supylabel("smallest h / (k1 epsilon^2)")
        all_axes[0].figure.suptitle(
            f"{problem.name}: {done.violations} of {done.runs} runs violated"
        )
