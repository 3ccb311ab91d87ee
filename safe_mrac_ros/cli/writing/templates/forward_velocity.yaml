  rate: 100                  # YOURS: Hz, no faster than joint_states
  latency: 0.01              # YOURS: s, the longest from measuring to the driver's getting the command

  command:
    topic: velocity_controller/commands   # YOURS, and its joints in this file's order
    type: std_msgs/msg/Float64MultiArray
    fields:
      velocity_$j: data[$i]
  fallback: {velocity_$j: 0}
