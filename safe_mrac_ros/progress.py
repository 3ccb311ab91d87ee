"""What the program is working on, and how far it has got. Only the command line shows it."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


class Stage:
    def __init__(self, label: str, total: float) -> None:
        self.label, self.total, self.done = label, total, 0.0
        self._first = self._last = time.monotonic()
        self._done_first = 0.0

    def reach(self, done: float) -> None:
        self._last = time.monotonic()
        if not self.done:
            self._first, self._done_first = self._last, done
        self.done = done

    def seconds_left(self) -> float | None:
        """At the pace since the first item, which may have had to compile. None until there is
        a pace, and whenever the time that it gave has run out."""
        if self.done <= self._done_first or self._last - self._first < 0.5:
            return None
        pace = (self._last - self._first) / (self.done - self._done_first)
        left = (self.total - self.done) * pace - (time.monotonic() - self._last)
        return left if left >= 0 else None


open_stages: list[Stage] = []  # the outermost first
when_idle: list[Callable[[], None]] = []  # called as the last one ends, before anything is printed


@contextmanager
def stage(label: str, total: float = 0.0) -> Iterator[Stage]:
    """Without a `total`, there is no telling how long it takes."""
    open_stages.append(own := Stage(label, total))
    try:
        yield own
    finally:
        open_stages.remove(own)
        for callback in [] if open_stages else when_idle:
            callback()


def counted(label: str, items: Iterable[Item], total: int) -> Generator[Item, None, None]:
    """The items, each of which counts as done once it has been made."""
    with stage(label, total) as own:
        for done, item in enumerate(items, 1):
            own.reach(done)
            yield item
