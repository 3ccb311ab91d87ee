"""A process that computes for a node, so that no tick has to wait for it.

A thread would share the interpreter with the ticks, and so would copying a large result. Here
arrays go through the socket as they are.
"""

import os
import pickle
import signal
import socket
import struct
import threading
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar, cast

import numpy as np

Job = TypeVar("Job")
Result = TypeVar("Result")
_NICENESS = 5  # on a busy machine, ticks come first


class Worker(Generic[Job, Result]):
    """Of the jobs that wait, it does only the newest."""

    def __init__(self, work: Callable[[Job], Result], failure: Callable[[str], Result]) -> None:
        """`failure` makes a result from the reason for which there is none."""
        self._work, self._failure = work, failure
        self._waiting: tuple[Job, Future[Result]] | None = None
        self._changed = threading.Condition()
        self._start()
        threading.Thread(target=self._relay, daemon=True).start()

    def submit(self, job: Job) -> Future[Result]:
        future: Future[Result] = Future()
        if self._socket.fileno() < 0:
            self._start()
        with self._changed:
            self._waiting = job, future
            self._changed.notify()
        return future

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            self._socket.close()
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about DDS's threads, which the child never needs
            self._pid = os.fork()
        if self._pid == 0:
            try:
                self._serve(theirs)
            finally:
                os._exit(0)
        theirs.close()

    def _serve(self, link: socket.socket) -> None:
        """Until the node is gone. It keeps none of its files, by which DDS tells that it lives."""
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, signal.SIG_IGN)
        os.closerange(0, link.fileno())
        os.closerange(link.fileno() + 1, 2**16)
        os.nice(_NICENESS)
        while True:
            job = cast(Job, _receive(link))
            try:
                result = self._work(job)
            except Exception:
                result = self._failure(f"an exception in its process:\n{traceback.format_exc()}")
            _send(link, result)

    def _relay(self) -> None:
        while True:
            with self._changed:
                while self._waiting is None:
                    self._changed.wait()
                (job, future), self._waiting = self._waiting, None
            try:
                _send(self._socket, job)
                future.set_result(cast(Result, _receive(self._socket)))
            except OSError:
                self.close()
                future.set_result(self._failure("its process has died"))
            del job, future


def _send(link: socket.socket, value: object) -> None:
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    parts = [memoryview(head), *(buffer.raw() for buffer in buffers)]
    link.sendall(struct.pack(f"{1 + len(parts)}q", len(parts), *map(len, parts)))
    for part in parts:
        link.sendall(part)


def _receive(link: socket.socket) -> object:
    def take(size: int) -> np.ndarray:
        data, filled = np.empty(size, np.uint8), 0
        while filled < size:
            if not (count := link.recv_into(data[filled:].data, 0, socket.MSG_WAITALL)):
                raise ConnectionError
            filled += count
        return data

    head, *buffers = map(take, take(8 * int(take(8).view(np.int64)[0])).view(np.int64).tolist())
    return pickle.loads(head.data, buffers=[buffer.data for buffer in buffers])
