"""From a process to a running node and back. The heavy imports wait until signals are handled."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from ..errors import SafeMracError, require_extra
from ..stop_signals import STOP_SIGNALS, catching_stop_signals
from ..threads import use_one_blas_thread
from ..verdict import BAD_INPUT, INTERNAL_ERROR, report_internal_error

if TYPE_CHECKING:
    from ..problem.problem import Problem


def run_controller(problem: Problem | None = None, args: Sequence[str] | None = None) -> int:
    """Run `mrac_controller` in the main thread until it is stopped, and give its exit status.

    `problem` takes the place of the parameter of that name. `args` are ROS arguments.
    """
    return _run("controller", "ControllerNode", args, problem)


def run_reference(problem: Problem | None = None, args: Sequence[str] | None = None) -> int:
    """As `run_controller`, for `mrac_reference`."""
    return _run("reference", "ReferenceNode", args, problem)


def run_plant(problem: Problem | None = None, args: Sequence[str] | None = None) -> int:
    """As `run_controller`, for `mrac_plant`."""
    return _run("demo.plant", "PlantNode", args, problem)


def _executable(run: Callable[[], int]) -> Callable[[], int]:
    def main() -> int:
        use_one_blas_thread()
        # `run` puts these back when it is done, so a second Ctrl-C cannot spoil the exit.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        return run()

    return main


mrac_controller = _executable(run_controller)
mrac_reference = _executable(run_reference)
mrac_plant = _executable(run_plant)
mrac_recorder = _executable(lambda: _run("demo.recorder", "RecorderNode", None))
mrac_viewer = _executable(lambda: _run("view.viewer", "ViewerNode", None))
mrac_jaco = _executable(lambda: _run("demo.jaco", "JacoNode", None))


def _run(module: str, name: str, args: Sequence[str] | None, *arguments: Problem | None) -> int:
    program = f"mrac_{module.rpartition('.')[2]}"
    try:
        with catching_stop_signals() as stopped:
            require_extra("ros", "rclpy")
            node_class = getattr(import_module(f"{__package__}.{module}"), name)
            with _ros(args):
                node = node_class(*arguments)
                try:
                    return node.run(stopped)
                finally:
                    node.destroy_node()
    except SafeMracError as error:
        print(f"{program}: {error}", file=sys.stderr)
        return BAD_INPUT
    except Exception as error:
        report_internal_error(program, error)
        return INTERNAL_ERROR


@contextmanager
def _ros(args: Sequence[str] | None) -> Iterator[None]:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    try:
        # rclpy's own handlers would shut the context down before the fallback could go out.
        rclpy.init(args=args and list(args), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise SafeMracError(f"ROS did not start: {error}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()
