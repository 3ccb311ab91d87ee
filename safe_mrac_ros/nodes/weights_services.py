"""`~/save_weights` and `~/load_weights`. The disk is left to a thread, so that ticks go on."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from ..control.weights_file import load_weights, save_weights
from ..errors import SafeMracError
from ..problem.problem import Problem
from .runtime import parameters


class WeightsServices:
    def __init__(
        self,
        node: Node,
        problem: Problem,
        get: Callable[[], list[float]],
        put: Callable[[list[float]], None],
    ) -> None:
        self._node, self._problem, self._get, self._put = node, problem, get, put
        self._worker = ThreadPoolExecutor(1)
        self._jobs: list[tuple[Any, Future]] = []
        description = "The file of ~/save_weights and ~/load_weights"
        parameters.text(node, "weights_file", description, live=True)
        node.create_service(Trigger, "~/save_weights", self._save)
        node.create_service(Trigger, "~/load_weights", self._load)

    def poll(self) -> bool:
        """Hand finished work back, on the loop's own thread. True if there was any."""
        if not (self._jobs and self._jobs[0][0].done()):
            return False
        job, future = self._jobs.pop(0)
        future.set_result(job)
        return True

    async def _save(self, _: Any, response: Any) -> Any:
        try:
            path = self._path()
            await self._in_thread(save_weights, path, self._problem, self._get())
            response.success, response.message = True, f"saved to {path}"
        except SafeMracError as error:
            response.message = str(error)
        return response

    async def _load(self, _: Any, response: Any) -> Any:
        try:
            path = self._path()
            self._put(await self._in_thread(load_weights, path, self._problem))
            response.success, response.message = True, f"loaded from {path}"
        except SafeMracError as error:
            response.message = str(error)
        return response

    async def _in_thread(self, function: Callable[..., Any], *arguments: Any) -> Any:
        future = Future()
        self._jobs.append((self._worker.submit(function, *arguments), future))
        return (await future).result()

    def _path(self) -> Path:
        path = self._node.get_parameter("weights_file").value
        if not path:
            raise SafeMracError("set the parameter weights_file first")
        return Path(path).expanduser()
