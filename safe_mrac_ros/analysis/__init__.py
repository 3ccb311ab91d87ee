"""From a bag or a simulated run to a verdict and a report, without ROS."""
