"""The closed loop without ROS: single runs and campaigns."""
