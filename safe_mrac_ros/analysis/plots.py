"""The pictures of a report."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .drawing import DANGER, REFERENCE, SAFE, STATE, canvas, draw_safe_set, side_legend
from .judge import Judge, portrait_axes
from .loop_judge import LoopJudge

_MOST_PANELS = 12
_MOST_LABELS = 12
_MOST_CURVES = 150
_HUGE = 1e100  # Matplotlib cannot scale an axis to the end of floating point
Panel = Callable[[Any], None]


def pictures(judge: Judge) -> Iterator[tuple[str, bytes]]:
    """Titles, and PNG data."""
    names = judge.problem.names
    if len(names.states) > 1 and len(judge.portrait.rows):
        yield "Phase portrait", _portrait(judge)
    states = [partial(_tracking, judge, index) for index in range(len(names.states))]
    if not isinstance(judge, LoopJudge):
        yield "States", _over_time(judge, states)
        yield (
            "Distance to the edge",
            _over_time(judge, [partial(_above_zero, judge, "edge distance")]),
        )
        yield "Timing", _over_time(judge, [partial(_curves, judge, "s", ["sample interval"])])
        return
    layout = judge.layout
    inputs = zip(layout.names[layout.u], layout.names[layout.u_n])
    weights = layout.names[layout.weights][:_MOST_CURVES]
    labels = judge.problem.weight_labels
    for title, panels in {
        "Tracking inside the tube": states,
        "Margin h": [partial(_above_zero, judge, "h")],
        "Command u, and the nominal u_n": [
            partial(_curves, judge, u, [u, u_n]) for u, u_n in inputs
        ],
        "Effective adaptation rate": [partial(_curves, judge, "rate", ["effective_rate"])],
        "Weights": [partial(_curves, judge, "weight", weights, labels=labels)],
        "Timing": [partial(_curves, judge, "s", ["interval", "state_age"])],
    }.items():
        more = f" (the first {_MOST_PANELS})" if len(panels) > _MOST_PANELS else ""
        yield title + more, _over_time(judge, panels)


def _series(judge: Judge, name: str) -> np.ndarray:
    return np.clip(judge.series(name), -_HUGE, _HUGE)


def _over_time(judge: Judge, panels: Sequence[Panel]) -> bytes:
    panels, picture = panels[:_MOST_PANELS], io.BytesIO()
    with canvas(picture, len(panels), size=(9, 0.9 + 1.7 * len(panels))) as all_axes:
        for axes, panel in zip(all_axes, panels):
            panel(axes)
            for start, end in judge.violation.spans[:100]:
                axes.axvspan(start, end, color=DANGER, alpha=0.15)
            axes.set_xlim(0, max(judge.duration, 1e-9))
        all_axes[-1].set_xlabel("t (s)")
    return picture.getvalue()


def _tracking(judge: Judge, index: int, axes: Any) -> None:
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


def _above_zero(judge: Judge, name: str, axes: Any) -> None:
    times, values = _series(judge, name)
    axes.plot(times, values, color=STATE)
    axes.axhline(0, color=DANGER)
    axes.set_ylabel(name)
    top = np.nanmax(np.append(values, 0.0))
    if top > 0 and np.nanmin(values) < -10 * top:  # an escape must not flatten what led to it
        axes.set_ylim(-3 * top, 1.2 * top)
        axes.set_title(f"falls to {np.nanmin(values):.3g}", loc="right", fontsize="small")


def _curves(judge: Judge, unit: str, names: list[str], axes: Any, labels: Any = None) -> None:
    for name, label in zip(names, labels or names):
        axes.plot(*_series(judge, name), label=label[:40])
    axes.set_ylabel(unit)
    if 1 < len(names) <= _MOST_LABELS:
        side_legend(axes)


def _portrait(judge: Judge) -> bytes:
    size, shown, picture = (
        len(judge.problem.names.states),
        portrait_axes(judge.problem),
        io.BytesIO(),
    )
    rows = np.clip(judge.portrait.rows, -_HUGE, _HUGE)
    extremes = np.clip(judge.portrait.extremes, -_HUGE, _HUGE)
    # Far-apart samples must not be joined as if they were a path.
    dotted = judge.portrait.stride * judge.problem.loop.period > 0.05
    style = {"linestyle": "", "marker": ".", "markersize": 1.5} if dotted else {}
    everything = np.vstack([rows, extremes])
    inside = everything[everything[:, -1] > 0]
    framed = inside if len(inside) > len(everything) / 4 else everything
    with canvas(picture, size=(8, 5)) as (axes,):
        draw_safe_set(axes, judge.problem, shown, framed[:, :size])
        if isinstance(judge, LoopJudge):
            reference = rows[:, size:][:, shown].T
            axes.plot(
                *reference, color=REFERENCE, label="reference", **{"linestyle": "--", **style}
            )
        axes.plot(*rows[:, shown].T, color=STATE, label="state", **style)
        axes.plot(*extremes[:, shown].T, ".", color=STATE, markersize=2)
        nearest = extremes[np.nan_to_num(extremes[:, -1]).argmin()]
        if judge.problem.safety.safe_set.parts:
            axes.plot(
                *nearest[list(shown)], "o", color=DANGER, fillstyle="none", label="nearest the edge"
            )
        if size > 2:
            axes.set_title(
                "the safe set is cut at the median of the other states", fontsize="small"
            )
        side_legend(axes)
    return picture.getvalue()
