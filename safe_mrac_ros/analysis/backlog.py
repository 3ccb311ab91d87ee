"""Finds the old messages that a late subscriber gets from a publisher, in a burst with holes."""

import numpy as np

WINDOW = 3.0  # s from a topic's first message, in which the burst must end and live data follow
_CAUGHT_UP = 5  # intervals; a burst that overflows rosbag2's queue of ten is further behind


def backlog_length(recorded: np.ndarray, sent: np.ndarray, interval: float) -> int:
    """How many messages came before the first live one. The times are seconds since the first
    message, by the recorder's and the sender's clock. `interval` is that of live messages."""
    early = recorded <= WINDOW
    recorded, sent = recorded[early], sent[early]
    middle = int(np.argmax(recorded >= recorded[-1] / 2))
    if not (sent[-1] > sent[middle] and recorded[-1] > recorded[middle]):
        return 0
    pace = (recorded[-1] - recorded[middle]) / (sent[-1] - sent[middle])  # 1, unless simulated
    lag = recorded / pace - sent
    first_live = int(np.argmax(lag <= np.median(lag[middle:]) + _CAUGHT_UP * interval))
    in_a_burst = recorded[first_live] / pace < sent[first_live] / 2
    return first_live if in_a_burst else 0
