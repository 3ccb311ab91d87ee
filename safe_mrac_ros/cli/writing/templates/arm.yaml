# An arm with torque-driven joints, which holds its position and follows JointTrajectory messages.
# The numbers marked YOURS describe a made-up arm: put in your robot's before you power it.
version: 1
name: arm

joints:                      # a line with $j below stands for one line for each joint; $i counts them
@JOINTS@
constants:
  w: 5                       # rad/s: the bandwidth of the nominal law
  w_ref: 1.5                 # rad/s: the bandwidth of the reference

model:                       # x' = F(x) + D (Lambda u + W' basis): the law learns Lambda and W
  states: [q_$j, v_$j]
  inputs: [torque_$j]
  drift: {q_$j: v_$j}
  input_matrix:
    v_$j: {torque_$j: 1/inertia_$j}
  basis:                     # what is unknown: a bias, gravity and friction
    torque_$j: [1, sin(q_$j), cos(q_$j), v_$j, tanh(v_$j/0.05)]

reference:
  commands:                  # for simulations; on the robot, ros.live_commands takes their place
    goal_$j: 0.5*sin(0.5*t)
  dynamics:
    q_$j: v_$j_r
    v_$j: w_ref^2*(goal_$j - q_$j_r) - 2*w_ref*v_$j_r
  initial: {q_$j: 0}
  start: measured            # the reference starts at the measured state, so nothing jumps
  rest: hold                 # when commands stop, keep the last goal. This also turns on the governor,
                             # which limits commands so that the reference stays safe
  follows: [q_$j]            # a JointTrajectory is followed exactly, or slowed to these limits:
  rate_limits: {v_$j: @ACCELERATION@}   # YOURS: rad/s^2; less with more joints, as they share the bound
  input_reserve: 0.3         # the share of each torque that is left for what the model lacks

nominal:
  control:
    torque_$j: inertia_$j*(w_ref^2*(goal_$j - q_$j_r) - 2*w_ref*v_$j_r - w^2*q_$j_e - 2*w*v_$j_e)

lyapunov:
  R: {q_$j: w^2, v_$j: 1}    # the diagonal of R, the weight on each state's error

safety:
  box:                       # YOURS: rad and rad/s
    q_$j: [-1.5, 1.5]
    v_$j: [-@SPEED@, @SPEED@]
  bound: @BOUND@                 # the state stays within this distance of the reference; all joints share it

adaptation:
  gamma: 0.5
  weight_limit: 40           # well above the largest unknown torque

controller:
  rate: 250                  # YOURS: Hz, no faster than joint_states
  latency: 0.004             # YOURS: s, the longest from measuring to applying the torque
  input_limits:              # YOURS: N m
    torque_$j: [-40, 40]

plant:                       # YOURS: your estimate of the real plant, for check, simulate and campaign
  uncertainty:
    torque_$j: -2*sin(q_$j) - 0.3*v_$j - 0.1*tanh(v_$j/0.05)

campaign:                    # how far the real plant may be from that estimate
  effectiveness: [0.6, 1.6]
  uncertainty: [0, 1.5]
  noise: {q_$j: 0.0005, v_$j: 0.005}
  duration: 20

ros:
  state:
    topic: joint_states
    type: sensor_msgs/msg/JointState
    fields:
      q_$j: position[$j]
      v_$j: velocity[$j]
  command:
    topic: effort_controller/commands
    type: std_msgs/msg/Float64MultiArray
    fields:
      torque_$j: data[$i]
  live_commands:
    topic: joint_trajectory
    type: trajectory_msgs/msg/JointTrajectory
    fields:
      goal_$j: positions[$j]
  timeout: 0.1               # s without a usable state or reference, before the fallback
  fallback: {torque_$j: 0}   # YOURS: with zero torque, an arm without brakes falls
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time
