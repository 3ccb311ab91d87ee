"""The paper's example: three nodes, on this machine and in a domain of their own."""

from collections.abc import Callable
from pathlib import Path

from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription
from safe_mrac_ros.nodes.demo import PLANT, RECORDER, VIEWER, DemoPlan, isolated_environment
from safe_mrac_ros.problem.examples import shipped_examples

OVERRIDES = {"gamma": "adaptation.gamma", "bound": "safety.bound", "law": "adaptation.law"}
ARGUMENTS = {
    "gamma": ("1", "The adaptation rate"),
    "bound": ("preview", "preview, constant or a number"),
    "law": ("damped", "damped, paper or nominal"),
    "duration": ("30", "Seconds to run for"),
    "realtime": ("false", "Run freely, instead of in lockstep"),
    "record": ("", "A new folder to write a rosbag2 to"),
    "view": ("false", "Watch it in a live window"),
    "markers": ("false", "Publish markers for RViz"),
    "namespace": ("", "The namespace of the nodes and their topics"),
    "domain": ("", "ROS_DOMAIN_ID; by default a free one that is not yours"),
}


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations

    def flag(name: str) -> bool:
        if given[name].lower() not in ("true", "false", "1", "0"):
            raise ValueError(f"{name} must be true or false, not {given[name]!r}")
        return given[name].lower() in ("true", "1")

    plan = DemoPlan(
        problem=str(shipped_examples()["vdp"]),
        overrides=[f"{key}={given[name]}" for name, key in OVERRIDES.items()],
        duration=float(given["duration"]),
        realtime=flag("realtime"),
        view=flag("view"),
        markers=flag("markers"),
        record=Path(given["record"]).expanduser().absolute() if given["record"] else None,
    )
    plan.check()
    environment = isolated_environment(int(given["domain"]) if given["domain"] else None)
    nodes = [
        Node(
            package="safe_mrac_ros",
            executable=executable,
            namespace=given["namespace"] or None,
            parameters=[{name: _literal(value) for name, value in parameters.items()}],
            additional_env=environment,
            output="screen",
            on_exit=_exit_handler(executable),
        )
        for executable, parameters in plan.parameters().items()
    ]
    return [
        LogInfo(msg=f"ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}, on this machine only"),
        *nodes,
    ]


def _literal(value: object) -> object:
    """launch_ros would read a path such as `a: b` as YAML."""
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value


def _exit_handler(executable: str) -> Callable[[ProcessExited, LaunchContext], list[Action]]:
    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if (
            context.is_shutdown
            or executable == VIEWER
            or (executable == RECORDER and event.returncode == 0)
        ):
            return []
        if event.returncode != 0:
            # An exception is the one way to make `ros2 launch` exit with a failure.
            raise RuntimeError(
                f"the demo did not hold: {executable} ended with status {event.returncode}"
            )
        return [
            Shutdown(reason="the run is over" if executable == PLANT else f"{executable} ended")
        ]

    return on_exit
