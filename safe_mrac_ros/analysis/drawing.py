"""The look of every picture, and the parts that several share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..files import replacing
from ..problem.problem import Problem

STATE, REFERENCE, DANGER, SAFE = "#1f5fa8", "#555555", "#c62828", "#2e7d32"
_STYLE = {
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "lines.linewidth": 1.2,
    "legend.fontsize": "small",
    "font.size": 10,
    "savefig.dpi": 110,
}


@contextmanager
def canvas(
    target: Path | BinaryIO, rows: int = 1, columns: int = 1, size: tuple[float, float] = (9, 3)
) -> Iterator[list[Axes]]:
    """The axes, row after row. On leaving, the figure is saved to a path or a binary file."""
    with style():
        figure = Figure(figsize=size, constrained_layout=True)
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        keep_text_plain(figure)
        if isinstance(target, Path):
            with replacing(target) as file:
                figure.savefig(file, format=target.suffix[1:])
        else:
            figure.savefig(target)


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(matplotlib.RcParams(_STYLE)), np.errstate(all="ignore"):
        yield


def keep_text_plain(figure: Figure) -> None:
    """Names come from users' files, and a pair of dollars in one must not be taken for TeX."""
    for text in figure.findobj(Text):
        text.set_text(text.get_text().replace("$", r"\$"))


def side_legend(axes: Axes) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), frameon=False)


def draw_safe_set(axes: Axes, problem: Problem, shown: tuple[int, int], points: np.ndarray) -> None:
    """Frame the plane of two states around `points` and the safe set, and draw the set's slice.

    The other states are held at the median of the points.
    """
    distance_of = problem.safety.edge_distance
    centre = np.median(points, axis=0)
    low, high = points[:, shown].min(axis=0), points[:, shown].max(axis=0)
    pad = 0.1 * (high - low) + 1e-3

    def grid(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        plane = np.stack(np.meshgrid(*np.linspace(low, high, 200).T), axis=-1)
        states = np.tile(centre, (200 * 200, 1))
        states[:, shown] = plane.reshape(-1, 2)
        return plane, np.nan_to_num(distance_of(states), posinf=1.0).reshape(200, 200)

    plane, distance = grid(low - 25 * pad, high + 25 * pad)
    if (distance > 0).any() and (distance <= 0).any():
        low = np.minimum(low, plane[distance > 0].min(axis=0))
        high = np.maximum(high, plane[distance > 0].max(axis=0))
    pad = 0.06 * (high - low) + 1e-3
    plane, distance = grid(low - pad, high + pad)
    if distance.min() < 0 < distance.max():
        mesh = plane.transpose(2, 0, 1)
        axes.contourf(*mesh, distance, [distance.min(), 0], colors=[DANGER], alpha=0.08)
        axes.contour(*mesh, distance, [0], colors=[DANGER], linewidths=1.2)
        axes.plot([], [], color=DANGER, label="edge of the safe set")
    names = problem.names.states
    axes.set(xlim=(low[0] - pad[0], high[0] + pad[0]), ylim=(low[1] - pad[1], high[1] + pad[1]))
    axes.set(xlabel=names[shown[0]], ylabel=names[shown[1]])
