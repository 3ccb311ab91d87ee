"""The type of a ROS message, for code that must not import rclpy."""

from typing import Any

# From rclpy or decoded from a bag, or a part of one. Its fields are known only at run time.
Message = Any
