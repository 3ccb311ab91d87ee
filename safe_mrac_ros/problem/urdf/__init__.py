"""A URDF or xacro file: its XML, its elements, and the robot that they describe."""
