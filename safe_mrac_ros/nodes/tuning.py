"""The controller's parameters that mirror values of the problem. `gamma` and `bound` are live."""

from collections.abc import Callable

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..control.controller import EPSILON_RANGE
from ..errors import SafeMracError
from ..problem.problem import Problem
from ..problem.settings import GAMMA_RANGE, RATE_RANGE
from ..reference.bound import constant_bound
from .runtime import parameters

KEYS = {
    "gamma": "adaptation.gamma",
    "bound": "safety.bound",
    "law": "adaptation.law",
    "rate": "controller.rate",
}
_LIVE = {"gamma": GAMMA_RANGE, "bound": EPSILON_RANGE}


def initial_overrides(node: Node) -> dict[str, parameters.Value]:
    values = {key: parameters.given(node, name) for name, key in KEYS.items()}
    return {key: value for key, value in values.items() if value is not None}


class Tuning:
    def __init__(self, node: Node, problem: Problem, check_bound: Callable[[float], str]) -> None:
        """`check_bound` says why a new bound cannot be taken now; empty if it can."""
        self._node, self._check_bound = node, check_bound
        self.values = {"gamma": problem.adaptation.gamma, "bound": constant_bound(problem)}
        descriptions = {
            "gamma": "The adaptation rate",
            "bound": "epsilon, where the reference carries none. Refused if it would make h <= 0",
        }
        for name, span in _LIVE.items():
            parameters.declare(node, name, self.values[name], descriptions[name], span, live=True)
        laws = "feedforward, damped, paper or nominal"
        parameters.declare(node, "law", problem.adaptation.law, laws)
        parameters.declare(node, "rate", problem.loop.rate, "The control rate in Hz", RATE_RANGE)
        self._requested = False
        node.add_on_set_parameters_callback(self._validate)

    def take_changes(self) -> dict[str, float]:
        """What has been accepted since the last call. Humble has no callback for that moment."""
        changes = {}
        for name, span in _LIVE.items() if self._requested else ():
            stored = self._node.get_parameter(name).value
            value = parameters.as_real(name, stored, span)
            if value != self.values[name]:
                changes[name] = self.values[name] = value
            if not isinstance(stored, float):
                self._node.set_parameters([Parameter(name, value=value)])
        self._requested = False
        return changes

    def _validate(self, requested: list[Parameter]) -> SetParametersResult:
        try:
            for parameter in requested:
                self._validate_one(parameter.name, parameter.value)
        except SafeMracError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._requested = True
        return SetParametersResult(successful=True)

    def _validate_one(self, name: str, value: parameters.Value) -> None:
        if name == "use_sim_time" and value != self._node.get_parameter(name).value:
            raise SafeMracError("use_sim_time cannot change while the node runs")
        if name == "weights_file" and not isinstance(value, str):
            raise SafeMracError("weights_file must be a path")
        if name in _LIVE:
            number = parameters.as_real(name, value, _LIVE[name])
            changes_bound = name == "bound" and number != self.values[name]
            if changes_bound and (reason := self._check_bound(number)):
                raise SafeMracError(reason)
