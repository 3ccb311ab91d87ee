"""Obstacles, the spheres that cover a robot, and the distances between the two."""
