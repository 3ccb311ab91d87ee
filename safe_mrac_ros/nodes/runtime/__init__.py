"""What every node runs on: the main loop, its schedule, parameters, messages and QoS."""
