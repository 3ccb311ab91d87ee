"""The ROS 2 nodes. No other part of the package imports rclpy."""

from .executables import run_controller, run_plant, run_reference

__all__ = ["run_controller", "run_plant", "run_reference"]
