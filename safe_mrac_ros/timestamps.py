"""ROS counts time in whole nanoseconds, and the law in seconds."""

NANOSECOND = 1e-9  # s


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)
