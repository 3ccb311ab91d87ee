# An arm without armature under `damped`. A reversal under the load takes more room than the load.
version: 1
name: arm
joints:
  waist: {low: -2.5, high: 2.5, home: 0, speed: 2, effort: 40, armature: 0, acceleration: 10, reserve: 0.2, tolerance: 0.041, damping: 0.26}
  shoulder: {low: -1, high: 2, home: 0, speed: 2, effort: 60, armature: 0, acceleration: 10, reserve: 0.2, tolerance: 0.031, damping: 4.2}
  elbow: {low: -2.2, high: 2.2, home: 0, speed: 2.5, effort: 30, armature: 0, acceleration: 12, reserve: 0.2, tolerance: 0.063, damping: 0.3}
constants:
  w: 15
  w_ref: 4
model:
  states: [q_$j, v_$j]
  inputs: [torque_$j]
  rigid_body:
    urdf: "package://safe_mrac_ros/config/arm.urdf"
    armature: [armature_$j]
    gravity: [0, 0, -9.81]
    gravity_compensated: false
  basis:
    torque_$j: [20, v_$j, tanh(v_$j/0.05)]
reference:
  commands:
    goal_$j: home_$j + 0.5*sin(t)
  dynamics:
    q_$j: v_$j_r
    v_$j: w_ref^2*(goal_$j - q_$j_r) - 2*w_ref*v_$j_r
  initial: {q_$j: home_$j}
  start: measured
  rest: hold
  follows: [q_$j]
  rate_limits: {v_$j: acceleration_$j}
  input_reserve: [reserve_$j]
nominal:
  computed_torque: {bandwidth: w}
lyapunov:
  R: {q_$j: w^2, v_$j: 1}
safety:
  box:
    q_$j: [low_$j, high_$j]
    v_$j: [-speed_$j, speed_$j]
  tolerance: {q_$j: tolerance_$j}
  horizon: 6
adaptation:
  gamma: 0.2
  weight_limit: 23
controller:
  rate: 500
  latency: 0.002
  lag: 0
  input_limits: {torque_$j: [-effort_$j, effort_$j]}
plant:
  load: 1
  load_time: 0.5
campaign:
  effectiveness: [0.95, 1.05]
  mass: [0.95, 1.05]
  armature: [0.8, 1.2]
  friction: [0.5, 1.5]
  uncertainty: [0, 1]
  noise: {q_$j: 0.0001, v_$j: 0.005}
  starts: 32
  duration: 6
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
  timeout: 0.1
  fallback: gravity
  damping: [damping_$j]
  on_violation: fallback
