"""What the tube costs at the tool, and what the search has seen of the obstacles."""

from collections.abc import Iterator

import numpy as np

from ...problem.obstacles.keep_out import Approach, region_of
from ...problem.problem import Problem
from ...reference.bound import constant_bound
from ..finding import Evidence, Finding
from ..search.obstacles import drives_at_obstacles

_POSES = 2_000


def tube_at_the_tool(problem: Problem) -> tuple[float, float] | None:
    """How far the tube and the give let it be from the reference's, in mm: in the median pose,
    and in the worst. None without `safety.body`."""
    if (body := problem.safety.body) is None:
        return None
    lows, highs = region_of(body, problem.safe_box).T
    placed = body.placed(np.random.default_rng(0).uniform(lows, highs, (_POSES, len(lows))))
    offsets, any_way, tube = (
        placed.tool[..., None] - placed.origins,
        0 * placed.tool,
        problem.body_tube,
    )
    levers = body.sway(offsets, placed.axes, any_way, tube.reach) * body.moves[body.tool_frame]
    costs = constant_bound(problem) * tube.cost(levers) + levers @ tube.give
    if body.is_a_base:  # its slides are at right angles
        corner = (
            np.linalg.norm(tube.reach)
            if tube.shape is None
            else np.linalg.norm(tube.shape, 2) ** 0.5
        )
        costs = np.array([constant_bound(problem) * corner])
    return 1e3 * float(np.median(costs)), 1e3 * float(costs.max())


def obstacle_findings(problem: Problem, nearest: Approach | None) -> Iterator[Finding]:
    if not (problem.keep_out and nearest):
        return
    obstacles = problem.keep_out.obstacles
    met = {drive.obstacle for drive in drives_at_obstacles(problem) if problem.ros.live_commands}
    detail = (
        f"the search drives at {len(met)} of {len(obstacles)}. Its least clearance is {nearest}"
    )
    if missed := [each.name for index, each in enumerate(obstacles) if index not in met]:
        detail += f". It found no way to {', '.join(missed)}"
    advice, figures = "Mend the run that fails", {"clearance": nearest.clearance}
    yield Finding(
        "Obstacles", Evidence.SIMULATED, nearest.clearance > 0, detail, advice, None, figures
    )
    detail = "safety.body covers all that moves, and safety.keep_out is where the obstacles are"
    detail += "" if problem.keep_out.body.is_a_base else ". The arm may still hit itself"
    yield Finding("Spheres", Evidence.ASSUMED, True, detail)
