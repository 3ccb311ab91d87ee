"""Shows the open stages on standard error: as one line on a terminal, and seldom in a log."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from tqdm import tqdm

from ..progress import Stage, open_stages, when_idle

_DELAY = 1.0  # s of a command, before anything is shown
_ON_A_TERMINAL, _IN_A_LOG = 0.2, 2.0  # s between two updates
_writing = threading.Lock()
# A process that is forked in mid-write would inherit the stream's lock for ever.
os.register_at_fork(
    before=_writing.acquire, after_in_parent=_writing.release, after_in_child=_writing.release
)


def describe(stages: list[Stage], elapsed: float) -> str:
    """The estimate is for the innermost stage that has a size, and stands beside it."""
    sized = next((stage for stage in reversed(stages) if stage.total), None)
    parts = []
    for stage in stages:
        text = stage.label
        if stage is sized:
            left = stage.seconds_left()
            text += f" {min(stage.done / stage.total, 1):.0%}"
            text += "" if left is None else f", {tqdm.format_interval(left + 0.5)} left"
        parts.append(text)
    return f"[{tqdm.format_interval(elapsed)}] {': '.join(parts)}"


class _Line:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._is_terminal = stream, stream.isatty()
        self._start, self._process, self._shown = time.monotonic(), os.getpid(), ""
        self.ended = threading.Event()

    def keep_up(self) -> None:
        wait = _DELAY if self._is_terminal else _IN_A_LOG
        while not self.ended.wait(wait):
            with _writing:
                stages = open_stages[:]
                self._show(describe(stages, time.monotonic() - self._start) if stages else "")
            wait = _ON_A_TERMINAL if self._is_terminal else _IN_A_LOG

    def clear(self) -> None:
        if os.getpid() == self._process:
            with _writing:
                self._show("")

    def _show(self, text: str) -> None:
        with suppress(OSError):  # the work goes on if nobody reads this
            if not self._is_terminal:
                self._stream.write(text and f"{text}\n")
            elif text != self._shown:
                width = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1
                self._stream.write(f"\r\x1b[K{text[-width:]}")
            self._stream.flush()
        self._shown = text


@contextmanager
def showing_progress(in_logs: bool) -> Iterator[None]:
    if sys.stderr is None or not (in_logs or sys.stderr.isatty()):
        yield
        return
    line = _Line(sys.stderr)
    thread = threading.Thread(target=line.keep_up, daemon=True)
    when_idle.append(line.clear)
    thread.start()
    try:
        yield
    finally:
        line.ended.set()
        thread.join()
        when_idle.remove(line.clear)
        line.clear()
