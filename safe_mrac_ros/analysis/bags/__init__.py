"""The storage of a rosbag2, and its messages."""
