"""What stands between a robot's messages and the law, free of ROS."""
