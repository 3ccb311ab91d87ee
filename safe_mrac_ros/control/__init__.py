"""The law, the bound, the reference and supervision, free of ROS."""
