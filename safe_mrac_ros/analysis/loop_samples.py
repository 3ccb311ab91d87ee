"""A block of a loop's telemetry, with its columns by name."""

from typing import NamedTuple

import numpy as np

from ..control.status import ACTIVE, SATURATED, VIOLATED
from ..supervision import telemetry


class Columns:
    """The fields of `telemetry.Row` that are judged, each as an array over the samples."""

    def __init__(self, table: np.ndarray, layout: telemetry.Layout) -> None:
        self.table = table
        self.h, self.epsilon = table[:, telemetry.H], table[:, telemetry.EPSILON]
        self.status, self.gamma = table[:, telemetry.STATUS], table[:, telemetry.GAMMA]
        self.t, self.state_age = table[:, telemetry.LAW_TIME], table[:, telemetry.STATE_AGE]
        self.tick, self.ticks = table[:, telemetry.TICK], table[:, telemetry.TICKS]
        self.cause, self.suspect = table[:, telemetry.CAUSE], table[:, telemetry.SUSPECT]
        self.stepped = table[:, telemetry.STEP] != telemetry.NO_STEP
        self.x, self.x_r, self.c = table[:, layout.x], table[:, layout.x_r], table[:, layout.c]
        self.u, self.weights = table[:, layout.u], table[:, layout.weights]
        self.corridor = table[:, layout.corridor]
        self.controlling = np.isin(self.status, (ACTIVE, SATURATED, VIOLATED))
        self.has_input = np.isfinite(self.u[:, 0])


class Samples(NamedTuple):
    """Consecutive samples. Every array has one entry for each."""

    times: np.ndarray  # s since the recording's first sample
    elapsed: np.ndarray  # s since the sample before
    rows: Columns
    before: Columns  # the sample before each; the recording's first stands in for its own
    has_before: np.ndarray  # false for the recording's first sample alone
    new_stamp: np.ndarray  # whether the state's stamp differs from the one before
    after_backlog: np.ndarray  # whether the sample before was sent before the recorder listened


class Margins(NamedTuple):
    """What the judge computes from each sample's x and x_r."""

    h: np.ndarray
    epsilon: np.ndarray  # the bound that h is for
    x: np.ndarray  # with its angles unwrapped
    edge_distance: np.ndarray  # Euclidean, and negative outside the safe set
