"""The controller on a robot, with the reference that its problem file describes."""

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, OrSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

ARGUMENTS = {
    "problem": (None, "The problem file: a path, or package://PACKAGE/PATH"),
    "overrides": ("", "Values of the problem to replace, as in KEY=VALUE;KEY=VALUE"),
    "dry_run": ("false", "Compute and report everything, and send no command"),
    "commission": ("false", "Test the wiring from the first command on, and excite the robot"),
    "namespace": ("", "The namespace of the nodes and their topics"),
    "use_sim_time": ("false", "Follow /clock"),
    "reference": ("true", "Start mrac_reference; false if a node of yours publishes the reference"),
    "autostart": ("true", "Configure and activate the controller at once"),
    "weights_file": ("", "The file of ~/save_weights and ~/load_weights"),
    "view": ("false", "Watch it in a live window"),
    "markers": ("false", "Publish markers, or an arm's reference as joint states, for RViz"),
    "priority": ("0", "The controller's SCHED_FIFO priority; 0 keeps normal scheduling"),
    "cpu_affinity": ("", "The cores that the controller may run on, as in 2,3"),
    "lock_memory": ("false", "Keep the controller out of swap"),
    "spin": ("0", "Seconds before each tick from which the controller stays awake"),
}
CONTROLLER_ONLY = (
    *("dry_run", "commission", "autostart", "weights_file"),
    *("priority", "cpu_affinity", "lock_memory", "spin"),
)


def generate_launch_description() -> LaunchDescription:
    def value(name: str, kind: type) -> dict[str, ParameterValue]:
        return {name: ParameterValue(LaunchConfiguration(name), value_type=kind)}

    shared = value("problem", str) | value("overrides", str) | value("use_sim_time", bool)
    common = {
        "package": "safe_mrac_ros",
        "namespace": LaunchConfiguration("namespace"),
        "output": "screen",
    }
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    controller = Node(
        executable="mrac_controller",
        parameters=[shared, *(value(name, str) for name in CONTROLLER_ONLY)],
        on_exit=Shutdown(reason="the controller ended"),
        **common,
    )
    # If the reference ends, the controller stays, and keeps sending the fallback.
    reference = Node(
        executable="mrac_reference",
        parameters=[shared | {"wait_for_controller": True}],
        condition=IfCondition(LaunchConfiguration("reference")),
        **common,
    )
    view, markers = LaunchConfiguration("view"), LaunchConfiguration("markers")
    viewer = Node(
        executable="mrac_viewer",
        parameters=[
            value("use_sim_time", bool)
            | value("markers", bool)
            | {"window": ParameterValue(view, value_type=bool)}
        ],
        condition=IfCondition(OrSubstitution(view, markers)),
        **common,
    )
    return LaunchDescription([*arguments, controller, reference, viewer])
