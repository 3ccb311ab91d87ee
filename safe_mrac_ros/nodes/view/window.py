"""The live window: the phase portrait or the robot among its obstacles, h, and u."""

import matplotlib.pyplot as plt
import numpy as np

from ...analysis.drawing import (
    DANGER,
    REFERENCE,
    SAFE,
    STATE,
    draw_safe_set,
    keep_text_plain,
    style,
)
from ...analysis.judge import portrait_axes
from ...analysis.scenery import Scenery, views_of
from ...control.status import STATUSES, Status
from ...errors import SafeMracError
from .recent import SECONDS, Recent, frame, tube_outline

_NO_SCREEN = "the window needs a display, and Tk or Qt for Matplotlib (on Ubuntu: python3-tk)"
_COLOURS = {Status.ACTIVE: SAFE, Status.VIOLATED: DANGER, Status.FALLBACK: DANGER}
_MOST_LABELS = 8


class Window:
    def __init__(self, title: str) -> None:
        try:
            with style():
                self.figure = plt.figure(title, figsize=(11, 5.5), dpi=90)
        except (ImportError, RuntimeError):
            raise SafeMracError(_NO_SCREEN) from None
        if not self.figure.canvas.required_interactive_framework:
            raise SafeMracError(_NO_SCREEN)
        self._shown_for: Recent | None = None
        self._status = self.figure.text(0.5, 0.5, "waiting for a controller", ha="center")
        plt.show(block=False)

    @property
    def is_open(self) -> bool:
        return plt.fignum_exists(self.figure.number)

    def show(self, recent: Recent | None, is_live: bool) -> None:
        with style():
            if recent:
                self._update(recent)
                if not is_live:  # the last picture must not pass for the present
                    self._status.set(text="no telemetry", color=DANGER)
                self.figure.canvas.draw_idle()
            self.figure.canvas.flush_events()

    def _lay_out(self, recent: Recent, points: np.ndarray) -> None:
        problem, figure, self._shown_for = recent.problem, self.figure, recent
        figure.clear()
        borders = {"left": 0.07, "right": 0.98, "top": 0.9, "bottom": 0.1, "wspace": 0.22}
        grid = figure.add_gridspec(2, 2, width_ratios=[2 if problem.keep_out else 1, 1], **borders)
        self._margin = figure.add_subplot(grid[0, 1])
        self._inputs = figure.add_subplot(grid[1, 1], sharex=self._margin)
        self._sceneries: list[Scenery] = []
        if keep_out := problem.keep_out:
            views = views_of(keep_out)[:2]
            cells = grid[:, 0].subgridspec(1, len(views), wspace=0.35)
            for index, view in enumerate(views):
                self._sceneries.append(
                    Scenery(figure.add_subplot(cells[index]), keep_out, view, points)
                )
        else:
            self._plane = plane = figure.add_subplot(grid[:, 0])
            draw_safe_set(plane, problem, portrait_axes(problem), points)
            (self._tube,) = plane.fill([], [], color=SAFE, alpha=0.2, label="tube")
            (self._reference,) = plane.plot([], [], "--", color=REFERENCE, label="reference")
            (self._state,) = plane.plot([], [], "-o", color=STATE, markevery=[-1], label="state")
            plane.legend(loc="upper right")
        (self._h,) = self._margin.plot([], [], color=STATE)
        self._margin.axhline(0, color=DANGER)
        self._margin.set(ylabel="margin h", xlim=(-SECONDS, 0))
        self._u = [self._inputs.plot([], [], label=name)[0] for name in problem.names.inputs]
        self._inputs.set(ylabel="input u", xlabel="seconds before now")
        if 1 < len(self._u) <= _MOST_LABELS:
            self._inputs.legend(loc="upper left", ncol=2)
        figure.text(0.07, 0.94, problem.name[:60], fontsize="large")
        keep_text_plain(figure)
        self._status = figure.text(0.98, 0.94, "", ha="right", fontsize="large")

    def _update(self, recent: Recent) -> None:
        (times, rows), problem, shown = (
            recent.table(),
            recent.problem,
            portrait_axes(recent.problem),
        )
        known = np.flatnonzero(np.isfinite(rows.x + rows.x_r).all(axis=1))
        if not len(known):
            return
        x, x_r, epsilon = rows.x[known], rows.x_r[known], rows.epsilon[known[-1]]
        if recent is not self._shown_for:
            self._lay_out(
                recent, x if problem.keep_out else frame(problem, shown, x_r[-1], epsilon)
            )
        for scenery in self._sceneries:
            scenery.show(x[-1], x, x_r)
        if not self._sceneries:
            self._show_portrait(
                tube_outline(problem, shown, x_r[-1], epsilon), x[:, shown], x_r[:, shown]
            )
        self._h.set_data(times, rows.h)
        for line, values in zip(self._u, rows.u.T):
            line.set_data(times, values)
        for axes in self._margin, self._inputs:
            axes.relim()
            axes.autoscale_view(scalex=False)
        status = STATUSES[int(rows.status[-1])]
        self._status.set(
            text=f"{status}, h = {rows.h[-1]:.3g}", color=_COLOURS.get(status, REFERENCE)
        )

    def _show_portrait(self, tube: np.ndarray, x: np.ndarray, x_r: np.ndarray) -> None:
        self._tube.set_xy(tube)
        self._reference.set_data(*x_r.T)
        self._state.set_data(*x.T)
        (left, right), (bottom, top) = self._plane.get_xlim(), self._plane.get_ylim()
        low, high = (
            np.minimum(tube.min(axis=0), (left, bottom)),
            np.maximum(tube.max(axis=0), (right, top)),
        )
        if np.isfinite(low + high).all():  # an open safe set gives no frame
            self._plane.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
