# An arm whose joints take velocities, which holds its position and follows JointTrajectory messages.
# Confirm each value marked YOURS before you power it.
version: 1
name: arm

# A line with $j stands for one line for each joint; $i counts them. All is in SI units.
# Sized for this arm: top_speed, acceleration, creep, and the tolerance, which grows with that speed.
joints:                      # YOURS: low, high and speed. The drives must ramp faster than acceleration
@JOINTS@
constants:
  k: 16                      # 1/s: the feedback. Keep it below 0.4 over the latency and the lag
  w_ref: 2                   # 1/s: how fast the reference closes on a goal

model:                       # q' = Lambda u + W: the law learns how well each joint obeys, and its creep
  states: [q_$j]
  inputs: [velocity_$j]
@ANGLES@
  drift: {q_$j: 0}
  input_matrix:
    q_$j: {velocity_$j: 1}

reference:
  commands:                  # for simulations; on the robot, ros.live_commands takes their place
    goal_$j: home_$j + 0.5*top_speed_$j*sin(t)
  dynamics:
    q_$j: w_ref*(goal_$j - q_$j_r)
  initial: {q_$j: home_$j}
  start: measured            # the reference starts at the measured state, so nothing jumps
  rest: hold                 # when commands stop, keep the last goal. This also turns on the governor
  follows: [q_$j]            # a JointTrajectory is followed exactly, or slowed to these limits:
  rate_limits: {q_$j: top_speed_$j}
  ramps: [acceleration_$j]
  slide: true                # a streamed goal beyond one joint's limit does not stop the others
  waits: true                # for an arm that is stopped or slowed; after `patience`, the fallback
  patience: 5

nominal:
  control:
    velocity_$j: w_ref*(goal_$j - q_$j_r) - k*q_$j_e

safety:
  box:                       # YOURS: the limits of the joints
@BOX@
  tolerance:                 # each joint stays this near to the reference
    q_$j: tolerance_$j
  tube: box
  horizon: 10
@OBSTACLES@

adaptation:
  law: feedforward
  gamma: 1

controller:
@TIMING@
  lag: 0.01                  # YOURS: s, the time constant with which a joint reaches its velocity
  input_limits: {velocity_$j: [-speed_$j, speed_$j]}
  authority: 1.25            # no command exceeds this many times the speed asked for, plus the creep
  creep: [creep_$j]
@CONTROLLER@

plant:                       # YOURS: your estimate of the real arm, for check, simulate and campaign
  uncertainty: {velocity_$j: 0.1*creep_$j}
  ramps: {velocity_$j: 2*acceleration_$j}

campaign:                    # YOURS: how far the real arm may be from that estimate
  effectiveness: [0.9, 1.1]
  uncertainty: [-1, 1]
  noise: 0.0002              # YOURS: the standard deviation of joint_states at rest
  duration: 10

ros:
  state:
    topic: joint_states
    type: sensor_msgs/msg/JointState
    fields:
      q_$j: position[$j]
@COMMAND@
  live_commands:
    topic: joint_trajectory
    type: trajectory_msgs/msg/JointTrajectory
    fields:
      goal_$j: positions[$j]
@OTHERS@
  timeout: 0.1               # s without a usable state or reference, before the fallback
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time
