  rate: 100                  # YOURS: Hz, no faster than joint_states
  latency: 0.02              # YOURS: s, the longest from measuring to the servo's getting the command

  command:
    topic: position_controller/commands   # YOURS, and its joints in this file's order
    type: std_msgs/msg/Float64MultiArray
    fields:
      position_$j: data[$i]
  fallback: hold             # the servos keep their last command
