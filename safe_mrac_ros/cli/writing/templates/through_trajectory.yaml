  rate: 100                  # YOURS: Hz of our messages, no faster than joint_states
  latency: 0.02              # YOURS: s, the longest round trip from the trajectory controller and back

trajectory_controller:       # each message ends in a stop, which it follows if no other comes
  rate: @RATE@                  # YOURS: its update_rate. `safe-mrac show --ros2-control` prints its settings
  latency: @LATENCY@             # YOURS: s from its measuring to the drives' getting its command
  lead: @LEAD@                 # s for which a message follows the reference, before it brakes

  command:
    topic: arm_controller/joint_trajectory   # YOURS
    type: trajectory_msgs/msg/JointTrajectory
