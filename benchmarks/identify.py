"""Commissioning and `identify`, on arms in MuJoCo whose truth is up to twice off the guess.

python benchmarks/identify.py accuracy,files,speed [FOLDER of the TX40's run.csv and tx40.urdf]
"""

import contextlib
import io
import json
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import geared_runs
import numpy as np
from commissioned import SEED, Arm, Kind, cautious, commissioned, drawn, run_of
from size import sized

from safe_mrac_ros import Problem, Tracker, check, load_problem
from safe_mrac_ros.analysis.identification.estimates import Estimate, NotShown
from safe_mrac_ros.analysis.identification.identify import identify
from safe_mrac_ros.analysis.identification.recording import Log
from safe_mrac_ros.cli.main import main as safe_mrac
from safe_mrac_ros.problem.load import changed
from safe_mrac_ros.simulation.parallel import in_parallel

KINDS = sized(
    {
        Kind("tutorial", "effort"): 16,
        Kind("panda", "effort"): 6,
        Kind("ur5", "effort"): 6,
        Kind("kinova", "effort"): 6,
        Kind("so101", "effort"): 6,
        Kind("tutorial", "position"): 20,
        Kind("ur5", "position"): 20,
        Kind("so101", "position"): 20,
    },
    {Kind("tutorial", "position"): 1},
)
FILES = sized(
    [Kind("tutorial", "effort"), Kind("panda", "effort"), Kind("so101", "position")], list(KINDS)
)
FIRST_RUN = 1000  # the fits were worked out on lower ones
SECONDS, LEARNED_AFTER = sized((30.0, 15.0), (0.3, 0.1))
AIMS = defaultdict(lambda: 0.1, stiffness=0.2, servo_stiffness=0.2, latency=0.5)
TX40 = {"damping": [8.05, 5.53, 1.97, 1.11], "friction": [7.14, 8.26, 6.34, 2.48]}


def measure(kind: Kind, run: int) -> list[tuple[str, Estimate | None, float]]:
    """Each quantity with its estimate and its truth. The latency is in periods."""
    arm, problem = drawn(kind, run), cautious(kind)
    ending, log = commissioned(arm, run)
    if not ending.startswith("done"):
        print(f"{kind.arm} on {kind.interface}, run {run}: {ending}", flush=True)
        return [("commissioning that did not end well", None, 0.0)]
    found = identify(problem, log)
    latency = (
        Estimate(*np.multiply(found.latency, problem.loop.rate))
        if isinstance(found.latency, Estimate)
        else None
    )
    rows = [("latency", latency, arm.latency * problem.loop.rate)]
    for name, values in arm.values.items():
        for joint, truth in zip(found.joints.values(), values):
            rows.append((name, joint.measured(name), truth))
            if isinstance(own := joint.findings.get(name), NotShown) and own.at_least:
                rows.append((f"bounds on a {name}", Estimate(truth, *own[1:]), truth))
    return rows


def accuracy() -> None:
    runs = [kind for kind, count in KINDS.items() for _ in range(count)]
    for kind in KINDS:
        cautious(kind)
    results = in_parallel(lambda i: measure(runs[i], FIRST_RUN + i), len(runs), None, warm_up=False)
    by_name = defaultdict(list)
    for kind, rows in zip(runs, results):
        for name, found, truth in rows:
            by_name[kind.interface, name].append((*(found or [np.nan] * 3), truth))
    for (interface, name), rows in sorted(by_name.items()):
        value, low, high, truth = np.transpose(
            [row for row in rows if row[0] == row[0]] or [[np.nan] * 4]
        )
        errors = np.abs(value - truth) / (1 if name == "latency" else truth)
        print(
            f"{interface}, {name}: shown for {np.isfinite(value).sum()} of {len(rows)}; off by "
            f"{np.median(errors):.3f} as a rule and {errors.max():.3f} at most, and by over "
            f"{AIMS[name]} for {(errors > AIMS[name]).sum()}; "
            f"{np.mean((low <= truth) & (truth <= high)):.1%} of the intervals hold the truth"
        )


def command(*arguments: object) -> str:
    with (
        contextlib.redirect_stdout(out := io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        assert safe_mrac(list(map(str, arguments))) == 0
    return out.getvalue()


def write_csv(path: Path, problem: Problem, log: Log) -> None:
    header = ",".join(["t", *problem.names.states, *problem.names.inputs])
    np.savetxt(path, np.column_stack(log[:3]), "%.10g", ",", header=header, comments="")


def told_the_truth(arm: Arm) -> Problem:
    options, problem = [*arm.kind.options], cautious(arm.kind)
    for name, values in arm.values.items():
        listed = ",".join(f"{value:.4g}" for value in (values[:1] if name == "lag" else values))
        options += [f"--{name.replace('_', '-')}", listed] * (name != "damping")
    changes = {"controller.latency": arm.latency}
    if not problem.model.servo:
        changes["model.rigid_body.damping"] = arm.values["damping"]
    return changed(geared_runs.written(*options), changes)


def error_on(arm: Arm, problem: Problem) -> float:
    """The RMS once learned, in mrad: on the same plan, with the whole payload."""
    own, size = cautious(arm.kind), len(problem.joints)
    times = np.arange(0.05, SECONDS, 0.05)
    rates = np.random.default_rng(SEED).uniform(0.5, 1.1, size)
    waves = 0.35 * np.sin(rates * times[:, None]) * np.minimum(times / 4, 1)[:, None] ** 2

    def goes_on(tracker: Tracker, t: float) -> bool:
        if tracker.x_r is not None and not tracker.is_moving and t < 1:
            tracker.follow(times, tracker.x_r[:size] + waves)
        return t < SECONDS

    tracker, log, errors = run_of(problem, arm, FIRST_RUN, own.plant.load, goes_on)
    assert tracker.status == "active", tracker.reason
    return 1e3 * float(np.sqrt(np.mean(errors[log.t > LEARNED_AFTER] ** 2)))


def compare_files(kind: Kind) -> str:
    arm = drawn(kind, FIRST_RUN)
    with tempfile.TemporaryDirectory() as name:
        csv, first, second = (Path(name) / file for file in ("run.csv", "a.yaml", "b.yaml"))
        first.write_text(command("init", "arm", *kind.options))
        write_csv(csv, cautious(kind), commissioned(arm, FIRST_RUN)[1])
        command("identify", csv, "--problem", first, "--out", second)
        measured = load_problem(second)
    errors = list(map(partial(error_on, arm), (measured, told_the_truth(arm), cautious(kind))))
    verdict = sized(lambda: check(measured).verdict, lambda: "not checked")()
    return (
        "{0.arm} on {0.interface}: the measured file is {1}; its error is {2:.3g} mrad, beside "
        "{3:.3g} when told the truth and {4:.3g} when told nothing".format(kind, verdict, *errors)
    )


def files() -> None:
    for kind in FILES:
        print(compare_files(kind), flush=True)


def speed() -> None:
    """The whole command, from a CSV file."""
    kind = sized(Kind("panda", "effort"), FILES[0])
    problem = changed(cautious(kind), {"controller.rate": sized(1000, 100)})
    _, log = commissioned(drawn(kind, FIRST_RUN), FIRST_RUN, problem)
    with tempfile.TemporaryDirectory() as name:
        csv, file = Path(name) / "run.csv", Path(name) / "arm.yaml"
        write_csv(csv, problem, log)
        file.write_text(problem.to_yaml())
        began = time.perf_counter()
        command("identify", csv, "--problem", file, "--report", Path(name) / "report.html")
    share = (time.perf_counter() - began) / log.t[-1]
    print(f"identify takes {share:.2f} of the {log.t[-1]:.0f} s that were recorded")


def real_arm(folder: Path) -> None:
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        file.write(command("init", "arm", "--urdf", folder / "tx40.urdf"))
        file.flush()
        result = json.loads(
            command("identify", folder / "run.csv", "--problem", file.name, "--json")
        )
    joints = list(result["joints"].values())
    for name, published in TX40.items():
        ratios = (f"{joint[name]['value'] / value:.2f}" for joint, value in zip(joints, published))
        print(f"TX40, {name} over the published: {', '.join(ratios)}")
    print(
        f"stiffnesses claimed: {sum(bool(joint['stiffness']) for joint in joints)}",
        *result["remarks"],
        sep="\n",
    )


if __name__ == "__main__":
    tasks = {"accuracy": accuracy, "files": files, "speed": speed}
    for task in (sys.argv[1:] or [",".join(tasks)])[0].split(","):
        tasks[task]()
    for folder in sys.argv[2:]:
        real_arm(Path(folder))
