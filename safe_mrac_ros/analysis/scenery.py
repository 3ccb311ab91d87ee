"""A robot among its obstacles, seen along an axis: for reports and the live window."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from ..problem.obstacles.keep_out import KeepOut
from ..problem.obstacles.outlines import outline, paths_of_the_tool, workspace
from .drawing import DANGER, REFERENCE, STATE

View = tuple[int, int]  # the axes across and upwards
_TITLES = {(0, 1): "from above", (0, 2): "from the side", (1, 2): "from the front"}
_OFFSETS = (
    "offset_transform" if hasattr(EllipseCollection, "set_offset_transform") else "transOffset"
)


def views_of(keep_out: KeepOut) -> list[View]:
    return list(_TITLES)[: 1 if keep_out.body.is_a_base else None]


class Scenery:
    def __init__(self, axes: Axes, keep_out: KeepOut, view: View, states: np.ndarray) -> None:
        """It has room for these states."""
        self._axes, self._keep_out, self._view = axes, keep_out, list(view)
        box = workspace(keep_out, states)
        for name, corners in self._outlines(box):
            # What fills the whole picture is before or behind the robot, as a table is from above.
            fills = (np.ptp(corners, axis=0) >= 0.99 * np.ptp(box, axis=1)[self._view]).all()
            axes.fill(*corners.T, facecolor=DANGER, edgecolor=DANGER, alpha=0.05 if fills else 0.3)
            if name.startswith("'") and not fills:
                across, upwards = corners.mean(axis=0)
                axes.text(
                    across,
                    upwards,
                    name[1:-1][:30],
                    ha="center",
                    va="center",
                    color=DANGER,
                    size="small",
                )
        diameters = 2 * keep_out.body.radii
        self._spheres = EllipseCollection(
            diameters,
            diameters,
            0.0,
            units="xy",
            **{_OFFSETS: axes.transData},
            offsets=np.zeros((1, 2)),
            color=STATE,
            alpha=0.25,
            linewidth=0,
        )
        axes.add_collection(self._spheres, autolim=False)
        (self._reference,) = axes.plot([], [], "--", color=REFERENCE, label="reference")
        what = "the base" if keep_out.body.is_a_base else "the tool"
        (self._path,) = axes.plot([], [], color=STATE, label=what)
        across, upwards = view
        axes.set(xlim=box[across], ylim=box[upwards], aspect="equal", title=_TITLES[view])
        axes.set(xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[upwards]} (m)")

    def show(self, state: np.ndarray, x: np.ndarray, x_r: np.ndarray) -> None:
        """The spheres at one state, and the paths through rows of them."""
        keep_out = self._keep_out
        centres = keep_out.body.placed(keep_out.poses(state[None])).centres[self._view, 0]
        self._spheres.set_offsets(centres.T)
        for line, path in zip((self._path, self._reference), paths_of_the_tool(keep_out, x, x_r)):
            line.set_data(*path[self._view])

    def _outlines(self, box: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        for name, pieces in self._keep_out.obstacles:
            for number, piece in enumerate(pieces):
                if len(corners := outline(piece, box, self._view)):
                    yield "" if number else name, corners
