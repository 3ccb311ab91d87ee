# Two joints whose load of 4 kg is as heavy as their links.
version: 1
name: arm
joints:
  sh: {low: -2.5, high: 2.5, home: 0, speed: 2.5, effort: 80, armature: 0.4, stiffness: 2500, friction: 0.5,
    give: 0.068, acceleration: 5, reserve: 0.78, tolerance: 0.182, speed_tolerance: 2.08, damping: 27}
  el: {low: -2.5, high: 2.5, home: 0, speed: 3, effort: 40, armature: 0.2, stiffness: 1500, friction: 0.3,
    give: 0.056, acceleration: 5, reserve: 0.8, tolerance: 0.091, speed_tolerance: 2.47, damping: 14}
constants: {w_ref: 4}
model:
  states: [q_$j, v_$j]
  inputs: [torque_$j]
  rigid_body:
    armature: [armature_$j]
    friction: [friction_$j]
    gravity: [0, 0, -9.81]
    gravity_compensated: false
    links:
      sh:
        origin: [0.0, 0.0, 0.5]
        axis: [0.0, 1.0, 0.0]
        mass: 3.0
        centre: [0.2, 0.0, 0.0]
        inertia: [0.005, 0.0, 0.0, 0.045, 0.0, 0.045]
        friction: 0.5
      el:
        parent: sh
        origin: [0.4, 0.0, 0.0]
        axis: [0.0, 1.0, 0.0]
        mass: 1.5
        centre: [0.17, 0.0, 0.0]
        inertia: [0.002, 0.0, 0.0, 0.016, 0.0, 0.016]
        friction: 0.3
        tool: [0.35, 0.0, 0.0]
reference:
  commands: {goal_$j: home_$j + 0.5*sin(t)}
  dynamics: {q_$j: v_$j_r, v_$j: w_ref^2*(goal_$j - q_$j_r) - 2*w_ref*v_$j_r}
  initial: {q_$j: home_$j}
  start: measured
  rest: hold
  follows: [q_$j]
  rate_limits: {v_$j: acceleration_$j}
  jerk_limits: 100
  input_reserve: [reserve_$j]
safety:
  box:
    q_$j: [low_$j, high_$j]
    v_$j: [-speed_$j, speed_$j]
  give: [give_$j]
  tolerance: {q_$j: tolerance_$j, v_$j: speed_tolerance_$j}
  horizon: 6
adaptation: {law: feedforward, gamma: 0.8}
controller:
  rate: 500
  latency: 0.002
  lag: 0
  input_limits:
    torque_$j: [-effort_$j, effort_$j]
plant:
  load: 4
  load_time: 0.5
  stiffness: [stiffness_$j]
campaign:
  effectiveness: [0.95, 1.05]
  mass: [0.95, 1.05]
  armature: [0.8, 1.2]
  stiffness: [0.5, 2]
  friction: [0.5, 1.5]
  uncertainty: [0, 1]
  noise: {q_$j: 0.0001, v_$j: 0.005}
  starts: 32
  duration: 6
ros:
  state:
    topic: joint_states
    type: sensor_msgs/msg/JointState
    fields: {q_$j: 'position[$j]', v_$j: 'velocity[$j]'}
  command:
    topic: effort_controller/commands
    type: std_msgs/msg/Float64MultiArray
    fields: {torque_$j: 'data[$i]'}
  live_commands:
    topic: joint_trajectory
    type: trajectory_msgs/msg/JointTrajectory
    fields: {goal_$j: 'positions[$j]'}
  timeout: 0.1
  fallback: gravity
  damping: [damping_$j]
  on_violation: fallback
feedback:
  learning_rate: 1.75
  kp: [1030.0, 1070.0]
  kd: [53.3, 26.7]
  smoothing: [0.0, 0.0]
