"""The pictures of a report."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..problem.obstacles.keep_out import KeepOut
from ..problem.weights import LOAD
from .accumulators import Points
from .drawing import DANGER, REFERENCE, SAFE, STATE, canvas, draw_safe_set, side_legend
from .judge import CLEARANCE, Judge, portrait_axes
from .loop_judge import LoopJudge
from .scenery import Scenery, views_of

_MAX_PANELS = 12
_MAX_LABELS = 12
_MAX_CURVES = 150
_HUGE = 1e100  # Matplotlib cannot scale an axis to the end of floating point
Panel = Callable[[Axes], None]


def pictures(judge: Judge) -> Iterator[tuple[str, bytes]]:
    """Titles, and PNG data."""
    names = judge.problem.names
    if judge.problem.keep_out and judge.nearest:
        yield (
            "Obstacles, and the robot where it comes nearest",
            _among_obstacles(judge, judge.problem.keep_out),
        )
        if CLEARANCE in judge.columns:
            yield "Clearance, in m", _over_time(judge, [partial(_above_zero, judge, CLEARANCE)])
    if len(names.states) > 1 and len(judge.portrait.even().x):
        yield "Phase portrait", _portrait(judge)
    states = [partial(_tracking, judge, index) for index in range(len(names.states))]
    if not isinstance(judge, LoopJudge):
        yield "States", _over_time(judge, states)
        distance = partial(_above_zero, judge, "edge distance")
        yield "Distance to the edge", _over_time(judge, [distance])
        yield "Timing", _over_time(judge, [partial(_curves, judge, "s", ["sample interval"])])
        return
    layout = judge.layout
    inputs = zip(layout.names[layout.u], layout.names[layout.u_n])
    weights = layout.names[layout.weights][:_MAX_CURVES]
    labels = judge.problem.weight_labels
    load = [partial(_curves, judge, "kg", [LOAD])] * (LOAD in weights)
    for title, panels in {
        "Tracking inside the tube": states,
        "Margin h": [partial(_above_zero, judge, "h")],
        "Input u, and the nominal u_n": [partial(_curves, judge, u, [u, u_n]) for u, u_n in inputs],
        "Effective adaptation rate": [partial(_curves, judge, "rate", ["effective_rate"])],
        "Learned load": load,
        "Weights": [partial(_curves, judge, "weight", weights, labels=labels)],
        "Timing": [partial(_curves, judge, "s", ["interval", "state_age"])],
    }.items():
        more = f" (the first {_MAX_PANELS})" if len(panels) > _MAX_PANELS else ""
        if panels:
            yield title + more, _over_time(judge, panels)


def _series(judge: Judge, name: str) -> np.ndarray:
    return np.clip(judge.series(name), -_HUGE, _HUGE)


def _over_time(judge: Judge, panels: Sequence[Panel]) -> bytes:
    panels, picture = panels[:_MAX_PANELS], io.BytesIO()
    with canvas(picture, len(panels), size=(9, 0.9 + 1.7 * len(panels))) as all_axes:
        for axes, panel in zip(all_axes, panels):
            panel(axes)
            for start, end in judge.violation.spans[:100]:
                axes.axvspan(start, end, color=DANGER, alpha=0.15)
            axes.set_xlim(0, max(judge.duration, 1e-9))
        all_axes[-1].set_xlabel("t (s)")
    return picture.getvalue()


def _tracking(judge: Judge, index: int, axes: Axes) -> None:
    name = judge.problem.names.states[index]
    column = name
    if isinstance(judge, LoopJudge):
        column = judge.layout.names[judge.layout.x][index]
        for side, label in (("low", "tube"), ("high", None)):
            axes.plot(*_series(judge, f"{name} {side}"), color=SAFE, linewidth=0.7, label=label)
        reference = judge.layout.names[judge.layout.x_r][index]
        axes.plot(*_series(judge, reference), "--", color=REFERENCE, label="reference")
    axes.plot(*_series(judge, column), color=STATE, label="state")
    axes.set_ylabel(name)
    side_legend(axes)


def _above_zero(judge: Judge, name: str, axes: Axes) -> None:
    times, values = _series(judge, name)
    axes.plot(times, values, color=STATE)
    axes.axhline(0, color=DANGER)
    axes.set_ylabel(name)
    top = np.nanmax(np.append(values, 0.0))
    if top > 0 and np.nanmin(values) < -10 * top:  # a divergence must not flatten the plot
        axes.set_ylim(-3 * top, 1.2 * top)
        axes.set_title(f"falls to {np.nanmin(values):.3g}", loc="right", fontsize="small")


def _curves(
    judge: Judge, unit: str, names: list[str], axes: Axes, labels: Sequence[str] = ()
) -> None:
    for name, label in zip(names, labels or names):
        axes.plot(*_series(judge, name), label=label[:40])
    axes.set_ylabel(unit)
    if 1 < len(names) <= _MAX_LABELS:
        side_legend(axes)


def _clipped(points: Points) -> Points:
    return Points._make(np.clip(values, -_HUGE, _HUGE) for values in points)


def _among_obstacles(judge: Judge, keep_out: KeepOut) -> bytes:
    views, even, picture = views_of(keep_out), _clipped(judge.portrait.even()), io.BytesIO()
    known = np.vstack([even.x[np.isfinite(even.x).all(axis=1)], np.nan_to_num(judge.nearest_state)])
    with canvas(picture, 1, len(views), (11, 4) if views[1:] else (7, 6)) as all_axes:
        for axes, view in zip(all_axes, views):
            Scenery(axes, keep_out, view, known).show(judge.nearest_state, even.x, even.x_r)
        side_legend(all_axes[-1])
    return picture.getvalue()


def _portrait(judge: Judge) -> bytes:
    problem, shown, picture = judge.problem, portrait_axes(judge.problem), io.BytesIO()
    even, extremes = _clipped(judge.portrait.even()), _clipped(judge.portrait.extremes())
    # Far-apart samples must not be joined as if they were a path.
    dotted = judge.portrait.stride * problem.loop.period > 0.05
    solid, dashed = (".", ".") if dotted else ("-", "--")
    states = np.vstack([even.x, extremes.x])
    inside = states[np.concatenate([even.edge_distance, extremes.edge_distance]) > 0]
    with canvas(picture, size=(8, 5)) as (axes,):
        draw_safe_set(axes, problem, shown, inside if len(inside) > len(states) / 4 else states)
        path = partial(axes.plot, markersize=1.5)
        if isinstance(judge, LoopJudge):
            path(*even.x_r[:, shown].T, dashed, color=REFERENCE, label="reference")
        path(*even.x[:, shown].T, solid, color=STATE, label="state")
        axes.plot(*extremes.x[:, shown].T, ".", color=STATE, markersize=2)
        if problem.safety.safe_set.parts:
            nearest = extremes.x[np.nan_to_num(extremes.edge_distance).argmin(), shown]
            axes.plot(*nearest, "o", color=DANGER, fillstyle="none", label="nearest the edge")
        if len(problem.names.states) > 2:
            title = "the safe set is sliced at the median of the other states"
            axes.set_title(title, fontsize="small")
        side_legend(axes)
    return picture.getvalue()
