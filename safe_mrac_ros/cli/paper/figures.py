"""The paper's numerical figures."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps

from ...analysis.drawing import DANGER, REFERENCE, STATE, canvas, draw_safe_set, side_legend
from .runs import COMPARED, GAMMAS, Run, Runs

_COLOURS = colormaps["turbo"](
    np.linspace(0.08, 0.92, len(GAMMAS))
)  # blue to red, as the paper has it
_VARYING = "#e07b00"


def draw_figures(runs: Runs, folder: Path) -> list[Path]:
    paths: list[Path] = []

    def figure(
        name: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 4.5)
    ) -> Any:
        paths.append(folder / f"{name}.png")
        return canvas(paths[-1], rows, columns, size)

    whole = runs.varying[0]
    with figure("nominal_time", 2) as panels:
        for index, axes in enumerate(panels):
            early = whole.t <= 1
            axes.plot(
                whole.t[early], whole.x_r[early, index], "--", color=REFERENCE, label="reference"
            )
            axes.plot(runs.nominal.t, runs.nominal.x[:, index], color=DANGER, label="nominal law")
            axes.set(ylabel=f"x{index + 1}", ylim=(-2, 12) if index else (1.5, 4))
            side_legend(axes)
        panels[-1].set_xlabel("t (s)")
    with figure("nominal_phase") as (axes,):
        _phase(axes, whole, [], runs.nominal)
        side_legend(axes)
    for kind, sweep in (("time_varying", runs.varying), ("constant", runs.constant)):
        with figure(f"{kind}_phase") as (axes,):
            _phase(axes, whole, sweep)
            side_legend(axes)
        with figure(f"{kind}_h") as (axes,):
            _margins(axes, sweep)
            side_legend(axes)
    pair = (
        ("constant bound", runs.constant[COMPARED], STATE),
        ("time-varying bound", runs.varying[COMPARED], _VARYING),
    )
    with figure("comparison_tracking", 3, size=(8, 6)) as panels:
        for index in range(2):
            panels[index].plot(
                whole.t, whole.x_r[:, index], "--", color=REFERENCE, label="reference"
            )
        _compare(
            panels,
            pair,
            {"x1": lambda r: r.x[:, 0], "x2": lambda r: r.x[:, 1], "|e|": lambda r: r.error},
        )
    with figure("comparison_control", 2) as panels:
        _compare(panels, pair, {"u": lambda r: r.u, "effective rate": lambda r: r.rate})
    with figure("overview", 1, 2, (11, 4)) as (left, right):
        _phase(left, whole, runs.varying, runs.nominal)
        _margins(right, runs.varying)
        left.figure.legend(
            *left.get_legend_handles_labels(), loc="outside right center", frameon=False
        )
    return paths


def _phase(axes: Any, whole: Run, sweep: list[Run], nominal: Run | None = None) -> None:
    draw_safe_set(axes, whole.problem, (0, 1), whole.x_r)
    if nominal:
        axes.plot(*nominal.x.T, color="black", label="no adaptation")
    for gamma, run, colour in zip(GAMMAS, sweep, _COLOURS):
        axes.plot(*run.x.T, color=colour, linewidth=0.8, label=f"gamma = {gamma:g}")
    axes.plot(*whole.x_r.T, "--", color=REFERENCE, linewidth=0.8, label="reference")


def _margins(axes: Any, sweep: list[Run]) -> None:
    for gamma, run, colour in zip(GAMMAS, sweep, _COLOURS):
        axes.plot(run.t, run.h, color=colour, linewidth=0.9, label=f"gamma = {gamma:g}")
    axes.axhline(0, color=DANGER)
    axes.set(xlabel="t (s)", ylabel="margin h")


def _compare(panels: Any, pair: Any, quantities: dict[str, Any]) -> None:
    for axes, (name, quantity) in zip(panels, quantities.items()):
        for label, run, colour in pair:
            axes.plot(run.t, quantity(run), color=colour, linewidth=0.9, label=label)
        axes.set_ylabel(name)
    side_legend(panels[0])
    panels[-1].set_xlabel("t (s)")
