"""Ctrl-C and its kin, as a request that a loop can answer in its own time."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def catching_stop_signals() -> Iterator[Callable[[], bool]]:
    """Gives a function that tells whether one has come. The old handlers return afterwards."""
    received: list[int] = []
    before = {n: signal.signal(n, lambda number, _: received.append(number)) for n in STOP_SIGNALS}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
