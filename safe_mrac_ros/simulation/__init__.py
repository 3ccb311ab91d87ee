"""The closed loop without ROS: single runs, campaigns and the design check."""
