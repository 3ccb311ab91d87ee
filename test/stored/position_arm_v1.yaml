version: 1
name: arm
joints:
  waist: {low: -2.5, high: 2.5, home: 0, speed: 2, effort: 40, armature: 0.32, friction: 0.8, servo_stiffness: 200,
    count: 0.0016, top_speed: 1, acceleration: 3, tolerance: 0.24}
  shoulder: {low: -1, high: 2, home: 0, speed: 2, effort: 60, armature: 0.48, friction: 1.2, servo_stiffness: 400,
    count: 0.0016, top_speed: 1, acceleration: 3, tolerance: 0.28}
  elbow: {low: -2.2, high: 2.2, home: 0, speed: 2.5, effort: 30, armature: 0.24, friction: 0.6, servo_stiffness: 200,
    count: 0.0016, top_speed: 1, acceleration: 3, tolerance: 0.25}
constants: {w_ref: 2}
model:
  states: [q_$j]
  inputs: [position_$j]
  rigid_body:
    armature: [armature_$j]
    friction: [friction_$j]
    gravity: [0, 0, -9.81]
    gravity_compensated: 'false'
    links:
      waist:
        prismatic: 'False'
        origin: [0.0, 0.0, 0.0]
        rotation: [0.0, 0.0, 0.0, 1.0]
        axis: [0.0, 0.0, 1.0]
        mass: 3.0
        centre: [0.0, 0.0, 0.1]
        inertia: [0.015, 0.0, 0.0, 0.015, 0.0, 0.006]
        damping: 0.3
        friction: 0.8
      shoulder:
        parent: waist
        prismatic: 'False'
        origin: [0.0, 0.0, 0.25]
        rotation: [0.0, 0.0, 0.0, 1.0]
        axis: [0.0, -1.0, 0.0]
        mass: 2.0
        centre: [0.2, 0.0, 0.0]
        inertia: [0.0019999999999999983, 0.0, 0.0, 0.028, 0.0, 0.028]
        damping: 0.3
        friction: 1.2
      elbow:
        parent: shoulder
        prismatic: 'False'
        origin: [0.4, 0.0, 0.0]
        rotation: [0.0, 0.0, 0.0, 1.0]
        axis: [0.0, -1.0, 0.0]
        mass: 1.0
        centre: [0.15, 0.0, 0.0]
        inertia: [0.001, 0.0, 0.0, 0.008, 0.0, 0.008]
        damping: 0.2
        friction: 0.6
        tool: [0.3, 0.0, 0.0]
  servo:
    lag: 0.08
    stiffness: [servo_stiffness_$j]
    resolution: [count_$j]
reference:
  commands: {goal_$j: home_$j + 0.5*top_speed_$j*sin(t)}
  dynamics: {q_$j: w_ref*(goal_$j - q_$j_r)}
  initial: {q_$j: home_$j}
  start: measured
  rest: hold
  follows: [q_$j]
  rate_limits: {q_$j: top_speed_$j}
  ramps: [acceleration_$j]
  slide: 'true'
  waits: 'true'
  patience: 5
safety:
  box:
    q_$j: [low_$j, high_$j]
  tolerance: {q_$j: tolerance_$j}
  tube: box
  horizon: 10
adaptation: {law: feedforward, gamma: 1}
controller: {rate: 100, latency: 0.02}
plant:
  load: 0.5
  load_time: 0.5
  effort: [effort_$j]
campaign:
  lag: [0.052, 0.12]
  effectiveness: [0.65, 1.5]
  mass: [0.9, 1.1]
  armature: [0.5, 2.5]
  friction: [0, 2]
  uncertainty: [0, 1]
  resolution: [0, 1]
  starts: 32
  duration: 10
ros:
  state:
    topic: joint_states
    type: sensor_msgs/msg/JointState
    fields: {q_$j: 'position[$j]'}
  command:
    topic: position_controller/commands
    type: std_msgs/msg/Float64MultiArray
    fields: {position_$j: 'data[$i]'}
  live_commands:
    topic: joint_trajectory
    type: trajectory_msgs/msg/JointTrajectory
    fields: {goal_$j: 'positions[$j]'}
  timeout: 0.1
  fallback: hold
  on_violation: fallback
feedback:
  learning_rate: 3.05
  kp: [0.7, 0.7, 0.7]
