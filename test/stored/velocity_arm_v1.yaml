# An arm whose joints take velocities, which holds its position and follows JointTrajectory messages.
# Confirm each value marked YOURS before you power it.
version: 1
name: arm

joints:                      # YOURS: in SI units. A line with $j stands for one line for each joint
  shoulder: {low: -1.5, high: 1.5, speed: 1.5}
  elbow: {low: -1.5, high: 1.5, speed: 1.5}
constants:
  k: 5                       # 1/s: the bandwidth of the nominal law
  w_ref: 4                   # 1/s: the bandwidth of the reference

model:                       # q' = Lambda u + W: the law learns how well each joint obeys, and its creep
  states: [q_$j]
  inputs: [velocity_$j]
  drift: {q_$j: 0}
  input_matrix:
    q_$j: {velocity_$j: 1}
  basis:
    velocity_$j: [1]

reference:
  commands:                  # for simulations; on the robot, ros.live_commands takes their place
    goal_$j: 0.5*sin(0.5*t)
  dynamics:
    q_$j: w_ref*(goal_$j - q_$j_r)
  initial: {q_$j: 0}
  start: measured            # the reference starts at the measured state, so nothing jumps
  rest: hold                 # when commands stop, keep the last goal. This also turns on the governor
  follows: [q_$j]            # a JointTrajectory is followed exactly, or slowed to this speed:
  rate_limits:
    q_$j: min(speed_$j/2, 1)

nominal:
  control:
    velocity_$j: w_ref*(goal_$j - q_$j_r) - k*q_$j_e

safety:
  box: {q_$j: [low_$j, high_$j]}   # YOURS: nothing here knows of collisions
  tolerance:                 # each joint stays this near to the reference
    q_$j: 0.1*min(speed_$j/2, 1)
  horizon: 20

adaptation:
  gamma: 0.05
  weight_limit: 5

controller:
  rate: 100                  # YOURS: Hz, no faster than joint_states
  latency: 0.01              # YOURS: s, the longest from measuring to the driver's getting the command
  lag: 0.01                  # YOURS: s, the time constant with which a joint reaches its velocity
  input_limits: {velocity_$j: [-speed_$j, speed_$j]}

plant:                       # YOURS: your estimate of the real arm, for check, simulate and campaign
  uncertainty: {velocity_$j: 0.005*speed_$j}

campaign:                    # YOURS: how far the real arm may be from that estimate
  effectiveness: [0.8, 1.2]
  uncertainty: [-1, 1]
  noise: 0.0002              # YOURS: the standard deviation of joint_states at rest
  duration: 20

ros:
  state:
    topic: joint_states
    type: sensor_msgs/msg/JointState
    fields:
      q_$j: position[$j]
  command:
    topic: velocity_controller/commands   # YOURS, and its joints in this file's order
    type: std_msgs/msg/Float64MultiArray
    fields:
      velocity_$j: data[$i]
  live_commands:
    topic: joint_trajectory
    type: trajectory_msgs/msg/JointTrajectory
    fields:
      goal_$j: positions[$j]
  timeout: 0.1               # s without a usable state or reference, before the fallback
  fallback: {velocity_$j: 0}
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time
