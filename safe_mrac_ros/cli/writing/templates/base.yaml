# An omnidirectional base that follows a commanded velocity in the odometry frame, between four walls.
# The numbers marked YOURS describe a made-up base: put in your robot's before you power it.
version: 1
name: base

constants:
  k: 5                       # 1/s: the feedback. Keep it below 0.4 over the latency and the lag

model:                       # x' = D (Lambda H(x) u + W): slip is Lambda, and drift is W
  states: [x, y, yaw]
  angles: [yaw]              # its error wraps at pi
  inputs: [forward, left, turn]
  drift: [0, 0, 0]
  input_matrix: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
  input_gain:                # H: from the base's own frame to the odometry frame
    - [cos(yaw), -sin(yaw), 0]
    - [sin(yaw), cos(yaw), 0]
    - [0, 0, 1]

reference:
  commands:                  # for simulations; on the robot, ros.live_commands takes their place
    {speed_x: 0.4*cos(0.4*t), speed_y: 0.4*sin(0.8*t), spin: 0.3}
  dynamics: [speed_x, speed_y, spin]
  initial: [0, 0, 0]
  start: measured            # the reference starts at the measured state, so nothing jumps
  rest: [0, 0, 0]            # when commands stop, stand still. This also turns on the governor,
                             # which limits commands so that the reference stays safe
  limits: {speed_x: [-0.5, 0.5], speed_y: [-0.5, 0.5], spin: [-0.8, 0.8]}
  ramps: {speed_x: 0.8, speed_y: 0.8, spin: 1.5}   # YOURS: accelerations, below those of the base's own driver
  slide: false               # at a wall it stops; with true, it goes on along the wall
  waits: true                # for a base that is stopped or slowed; after `patience`, the fallback
  patience: 60

nominal:
  control:
    - cos(yaw)*(speed_x - k*x_e) + sin(yaw)*(speed_y - k*y_e)
    - cos(yaw)*(speed_y - k*y_e) - sin(yaw)*(speed_x - k*x_e)
    - spin - k*yaw_e

safety:
  box: {x: [-2, 2], y: [-2, 2]}   # YOURS: m; yaw is not limited
  tolerance: {x: 0.2, y: 0.2, yaw: 0.25}   # m and rad: the pose stays this near to the reference
  keep_out: []               # YOURS: in the frame of the odometry. For a pillar and a corner:
  # - ball: {centre: [1, 0], radius: 0.2}
  # - polygon: [[0.5, 0.5], [2, 0.5], [2, 2], [0.5, 2]]
  body:                      # what is kept out of them
    disc: {centre: [x, y], radius: 0.3}   # YOURS: m from the middle of the base to its furthest point

adaptation:
  law: feedforward
  gamma: 1

controller:
  rate: 50                   # YOURS: Hz, no faster than odom
  latency: 0.04              # YOURS: s, including the time that the wheels take to follow cmd_vel
  input_limits: {forward: [-1.5, 1.5], left: [-1.5, 1.5], turn: [-2.5, 2.5]}   # YOURS
  authority: 1.25            # no command exceeds this many times the speed asked for, plus the creep
  creep: 0.05

plant:                       # YOURS: your estimate of the real plant, for check, simulate and campaign
  effectiveness: [0.95, 0.95, 0.95]
  uncertainty: [0.01, -0.01, 0.015]   # a drift; it has to be less than the creep
  ramps: {forward: 1.2, left: 1.2, turn: 2.5}

campaign:                    # how far the real plant may be from that estimate
  effectiveness: [0.87, 1.15]
  uncertainty: [0, 1.5]
  noise: 0.002
  duration: 20

ros:
  state:
    topic: odom              # YOURS: on ros2_control, CONTROLLER/odometry
    type: nav_msgs/msg/Odometry
    fields:
      x: pose.pose.position.x
      y: pose.pose.position.y
      yaw: pose.pose.orientation.yaw
  command:
    topic: cmd_vel           # YOURS: on ros2_control, CONTROLLER/reference
    # ros2_control's drive controllers take only TwistStamped from Jazzy on. For a base that takes
    # a plain Twist, write geometry_msgs/msg/Twist, and leave out the `twist.` of each field.
    type: geometry_msgs/msg/TwistStamped
    fields: {forward: twist.linear.x, left: twist.linear.y, turn: twist.angular.z}
  live_commands:
    topic: teleop
    type: geometry_msgs/msg/Twist
    fields: {speed_x: linear.x, speed_y: linear.y, spin: angular.z}
    timeout: 0.5
  timeout: 0.25              # s without a usable state or reference, before the fallback
  fallback: [0, 0, 0]
  on_jump: fallback          # or restart, for a pose that jumps when the base is localised again
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time
