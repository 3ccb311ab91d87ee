# An omnidirectional base drives a figure of eight while it turns: Odometry in, Twist out.
# Its wheels slip, and the floor slopes.
version: 1
name: mobile_base

model:
  states: [x, y, yaw]
  angles: [yaw]
  inputs: [forward, left, turn]
  drift: [0, 0, 0]
  input_matrix: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
  input_gain:                # from the base's own frame to the odometry frame
    - [cos(yaw), -sin(yaw), 0]
    - [sin(yaw), cos(yaw), 0]
    - [0, 0, 1]
  basis: {forward: [1], left: [1], turn: [1]}

reference:
  commands: {speed_x: 0.4*cos(0.4*t), speed_y: 0.4*cos(0.8*t), spin: 0.8}
  dynamics: [speed_x, speed_y, spin]
  initial: [0, 0, 0]

nominal:
  min_norm: {decay: 2}

lyapunov:
  P: [1, 1, 0.5]

safety:
  box: {x: [-1.25, 1.25], y: [-0.75, 0.75]}
  bound: preview

adaptation:
  gamma: 0.05
  weight_limit: 5

controller:
  rate: 50
  latency: 0.04
  input_limits: {forward: [-1.5, 1.5], left: [-1.5, 1.5], turn: [-2.5, 2.5]}

plant:
  effectiveness: [0.75, 0.75, 0.8]
  uncertainty: [0.1, -0.1, 0.05]

campaign:
  effectiveness: [0.8, 1.5]
  noise: 0.002

ros:
  state:
    topic: odom
    type: nav_msgs/msg/Odometry
    fields:
      x: pose.pose.position.x
      y: pose.pose.position.y
      yaw: pose.pose.orientation.yaw
  command:
    topic: cmd_vel
    type: geometry_msgs/msg/Twist
    fields: {forward: linear.x, left: linear.y, turn: angular.z}
  fallback: [0, 0, 0]
