"""Services and parameters, served between ticks at no cost while there are none.

Asking the executor whether work is waiting takes half a millisecond. So a thread waits on it
instead, and hands each piece of work to the loop's thread: no callback ever runs beside a tick.
"""

import threading
from contextlib import suppress

from rclpy.executors import ShutdownException, SingleThreadedExecutor
from rclpy.task import Task


class Requests:
    def __init__(self, executor: SingleThreadedExecutor) -> None:
        self._executor = executor
        self._served = threading.Semaphore(0)
        self._closing = False
        self._thread = threading.Thread(target=self._wait, daemon=True)
        self.waiting: Task | None = None
        self._thread.start()

    def serve(self) -> None:
        task, self.waiting = self.waiting, None
        assert task is not None
        try:
            task()
            if task.exception() is not None:
                raise task.exception()
        finally:
            self._served.release()

    def close(self) -> None:
        self._closing = True
        self._served.release()
        self._executor.create_task(lambda: None)  # ends the wait
        self._thread.join()

    def _wait(self) -> None:
        with suppress(ShutdownException):
            while not self._closing:
                self.waiting, _, _ = self._executor.wait_for_ready_callbacks()
                self._served.acquire()
