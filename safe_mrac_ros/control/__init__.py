"""The control law and the update law, free of ROS."""
