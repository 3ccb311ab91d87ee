"""The live window: the phase portrait with the safe set and the tube, h, and u."""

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
        grid = figure.add_gridspec(2, 2, left=0.07, right=0.98, top=0.9, bottom=0.1, wspace=0.22)
        self._plane, self._margin = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[0, 1])
        self._inputs = figure.add_subplot(grid[1, 1], sharex=self._margin)
        draw_safe_set(self._plane, problem, portrait_axes(problem), points)
        (self._tube,) = self._plane.fill([], [], color=SAFE, alpha=0.2, label="tube")
        (self._reference,) = self._plane.plot([], [], "--", color=REFERENCE, label="reference")
        (self._state,) = self._plane.plot([], [], "-o", color=STATE, markevery=[-1], label="state")
        self._plane.legend(loc="upper right")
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
        (times, rows), shown = recent.table(), portrait_axes(recent.problem)
        known = np.flatnonzero(np.isfinite(rows.x + rows.x_r).all(axis=1))
        if not len(known):
            return
        if recent is not self._shown_for:
            self._lay_out(
                recent, frame(recent.problem, shown, rows.x_r[known[-1]], rows.epsilon[known[-1]])
            )
        tube = tube_outline(recent.problem, shown, rows.x_r[known[-1]], rows.epsilon[known[-1]])
        self._tube.set_xy(tube)
        self._reference.set_data(*rows.x_r[known][:, shown].T)
        self._state.set_data(*rows.x[known][:, shown].T)
        (left, right), (bottom, top) = self._plane.get_xlim(), self._plane.get_ylim()
        low, high = (
            np.minimum(tube.min(axis=0), (left, bottom)),
            np.maximum(tube.max(axis=0), (right, top)),
        )
        if np.isfinite(low + high).all():  # an open safe set gives no frame
            self._plane.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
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
