"""`~/save_weights` and `~/load_weights`. The disk is left to a thread, so that ticks go on."""

from collections.abc import Callable
from concurrent import futures
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from ..control.weights_file import load_weights, save_weights
from ..errors import SafeMracError
from ..problem.problem import Problem
from ..supervision.supervisor import Supervisor
from .runtime import parameters

Result = TypeVar("Result")


class _Job(NamedTuple):
    work: futures.Future  # in the worker thread
    finished: Future  # what the service call awaits


class WeightsServices:
    def __init__(self, node: Node, problem: Problem, supervisor: Supervisor) -> None:
        self._node, self._problem, self._supervisor = node, problem, supervisor
        self._worker = futures.ThreadPoolExecutor(1)
        self._jobs: list[_Job] = []
        description = "The file of ~/save_weights and ~/load_weights"
        parameters.text(node, "weights_file", description, live=True)
        node.create_service(Trigger, "~/save_weights", self._save)
        node.create_service(Trigger, "~/load_weights", self._load)

    def poll(self) -> bool:
        """Hand finished work back, on the loop's own thread. True if there was any."""
        if not (self._jobs and self._jobs[0].work.done()):
            return False
        self._jobs.pop(0).finished.set_result(True)
        return True

    async def _save(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            path, weights = self._path(), self._supervisor.controller.weights.tolist()
            await self._in_thread(partial(save_weights, path, self._problem, weights))
            response.success, response.message = True, f"saved to {path}"
        except SafeMracError as error:
            response.message = str(error)
        return response

    async def _load(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            path = self._path()
            weights = await self._in_thread(partial(load_weights, path, self._problem))
            self._supervisor.replace_weights(weights)
            response.success, response.message = True, f"loaded from {path}"
        except SafeMracError as error:
            response.message = str(error)
        return response

    async def _in_thread(self, function: Callable[[], Result]) -> Result:
        work, finished = self._worker.submit(function), Future()
        self._jobs.append(_Job(work, finished))
        await finished
        return work.result()

    def _path(self) -> Path:
        path = self._node.get_parameter("weights_file").value
        if not path:
            raise SafeMracError("set the parameter weights_file first")
        return Path(path).expanduser()
