"""`init` tries the file that it has written, and refuses one that cannot start."""

import math
from collections.abc import Sequence

from ...checking.report.check import quick_checks
from ...errors import ProblemError, SafeMracError
from ...problem.load import parse_problem
from ...problem.problem import Problem
from ...problem.urdf.doubts import listed
from ...progress import stage
from ...simulation.sampled import simulate_sampled

_SECONDS = 2.0
_WIDEST = math.pi / 2  # a tube that spans over half a turn promises nothing
_FLAGS = {
    "effort": "Give --armature, --stiffness and --friction, lower --payload, or choose fewer "
    "--joints or another --interface",
    "position": "Give --lag, --servo-stiffness, --friction and --armature, lower --payload or "
    "--speed, or choose fewer --joints",
    "velocity": "Lower --speed, or choose other --joints",
}


@stage("trying the file")
def remarks_on(text: str, interface: str, foreseen: Sequence[str]) -> list[str]:
    """Why it may not pass `check`. `foreseen` is what its sizing has found."""
    try:
        problem = parse_problem(text, "the draft")
        _require_a_useful_tolerance(problem)
        of_the_design, of_the_ranges = quick_checks(problem)
        for finding in of_the_design:
            raise ProblemError(f"{finding.name}: {finding.detail}")
        if not (outcome := simulate_sampled(problem, _SECONDS)).held:
            raise ProblemError(f"its simulation is {outcome.summary}")
    except ProblemError as error:
        causes = "".join(f"; {reason.partition('. ')[0]}" for reason in foreseen)
        what = ": ".join(filter(None, [error.key, error.reason]))
        raise SafeMracError(
            f"no file is written, as it could not be used: {what}{causes}. {_FLAGS[interface]}"
        ) from None
    return [f"this may not pass check: {reason}" for reason in foreseen or of_the_ranges]


def _require_a_useful_tolerance(problem: Problem) -> None:
    tolerances = problem.safety.tolerance
    widths = dict(zip(problem.joints, () if tolerances is None else tolerances))
    # A joint whose speed alone is bounded has an infinite width.
    wide = [f"{w:g} at '{joint}'" for joint, w in widths.items() if _WIDEST < w < math.inf]
    if wide:
        raise ProblemError(f"it needs a tolerance of {listed(wide)}")
