"""The paper's numerical figures."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from ...analysis.drawing import DANGER, REFERENCE, STATE, canvas, draw_safe_set, side_legend
from .runs import COMPARED, GAMMAS, Run, Runs

# Blue to red, as the paper has it.
_COLOURS = colormaps["turbo"](np.linspace(0.08, 0.92, len(GAMMAS)))
_VARYING = "#e07b00"


def draw_figures(runs: Runs, folder: Path) -> list[Path]:
    paths: list[Path] = []

    def figure(
        name: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 4.5)
    ) -> AbstractContextManager[list[Axes]]:
        paths.append(folder / f"{name}.png")
        return canvas(paths[-1], rows, columns, size)

    full_run = runs.varying[0]
    with figure("nominal_time", 2) as panels:
        for index, axes in enumerate(panels):
            _reference(axes, full_run, index, until=1.0)
            axes.plot(runs.nominal.t, runs.nominal.x[:, index], color=DANGER, label="nominal law")
            axes.set(ylabel=f"x{index + 1}", ylim=(-2, 12) if index else (1.5, 4))
            side_legend(axes)
        panels[-1].set_xlabel("t (s)")
    with figure("nominal_phase") as (axes,):
        _phase(axes, full_run, [], runs.nominal)
        side_legend(axes)
    for kind, sweep in (("time_varying", runs.varying), ("constant", runs.constant)):
        with figure(f"{kind}_phase") as (axes,):
            _phase(axes, full_run, sweep)
            side_legend(axes)
        with figure(f"{kind}_h") as (axes,):
            _margins(axes, sweep)
            side_legend(axes)
    with figure("comparison_tracking", 3, size=(8, 6)) as panels:
        for index in range(2):
            _reference(panels[index], full_run, index)
        _compare(
            panels,
            runs,
            {"x1": lambda r: r.x[:, 0], "x2": lambda r: r.x[:, 1], "|e|": lambda r: r.error},
        )
    with figure("comparison_control", 2) as panels:
        _compare(panels, runs, {"u": lambda r: r.u, "effective rate": lambda r: r.rate})
    with figure("overview", 1, 2, (11, 4)) as (left, right):
        _phase(left, full_run, runs.varying, runs.nominal)
        _margins(right, runs.varying)
        handles, labels = left.get_legend_handles_labels()
        right.legend(handles, labels, loc="center left", bbox_to_anchor=(1.0, 0.5), frameon=False)
    return paths


def _reference(axes: Axes, run: Run, state: int, until: float = np.inf) -> None:
    shown = run.t <= until
    axes.plot(run.t[shown], run.x_r[shown, state], "--", color=REFERENCE, label="reference")


def _phase(axes: Axes, full_run: Run, sweep: list[Run], nominal: Run | None = None) -> None:
    draw_safe_set(axes, full_run.problem, (0, 1), full_run.x_r)
    if nominal:
        axes.plot(*nominal.x.T, color="black", label="no adaptation")
    for gamma, run, colour in zip(GAMMAS, sweep, _COLOURS):
        axes.plot(*run.x.T, color=colour, linewidth=0.8, label=f"gamma = {gamma:g}")
    axes.plot(*full_run.x_r.T, "--", color=REFERENCE, linewidth=0.8, label="reference")


def _margins(axes: Axes, sweep: list[Run]) -> None:
    for gamma, run, colour in zip(GAMMAS, sweep, _COLOURS):
        axes.plot(run.t, run.h, color=colour, linewidth=0.9, label=f"gamma = {gamma:g}")
    axes.axhline(0, color=DANGER)
    axes.set(xlabel="t (s)", ylabel="margin h")


def _compare(
    panels: list[Axes], runs: Runs, quantities: dict[str, Callable[[Run], np.ndarray]]
) -> None:
    constant, varying = runs.constant[COMPARED], runs.varying[COMPARED]
    for axes, (name, quantity) in zip(panels, quantities.items()):
        axes.plot(constant.t, quantity(constant), STATE, linewidth=0.9, label="constant bound")
        axes.plot(varying.t, quantity(varying), _VARYING, linewidth=0.9, label="time-varying bound")
        axes.set_ylabel(name)
    side_legend(panels[0])
    panels[-1].set_xlabel("t (s)")
