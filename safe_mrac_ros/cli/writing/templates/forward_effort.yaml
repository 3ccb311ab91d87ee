  rate: 500                  # YOURS: Hz, no faster than joint_states
  latency: 0.002             # YOURS: s, the longest round trip. Through DDS it may well be 0.008

  command:
    topic: effort_controller/commands   # YOURS, and its joints in this file's order
    type: std_msgs/msg/Float64MultiArray
    fields:
      torque_$j: data[$i]
  fallback: gravity          # YOURS: it holds the arm and the load that was learned, and brakes
  damping: [damping_$j]
