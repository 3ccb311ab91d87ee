# An omnidirectional base that follows a commanded velocity in the odometry frame, between four walls.
# The numbers marked YOURS describe a made-up base: put in your robot's before you power it.
version: 1
name: base

constants:
  k: 2                       # 1/s: the bandwidth of the nominal law

model:                       # x' = D (Lambda H(x) u + W' basis): slip is Lambda, and drift is W
  states: [x, y, yaw]
  angles: [yaw]              # its error wraps at pi
  inputs: [forward, left, turn]
  drift: [0, 0, 0]
  input_matrix: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
  input_gain:                # H: from the base's own frame to the odometry frame
    - [cos(yaw), -sin(yaw), 0]
    - [sin(yaw), cos(yaw), 0]
    - [0, 0, 1]
  basis: {forward: [1], left: [1], turn: [1]}

reference:
  commands:                  # for simulations; on the robot, ros.live_commands takes their place
    {speed_x: 0.4*cos(0.4*t), speed_y: 0.4*sin(0.8*t), spin: 0.3}
  dynamics: [speed_x, speed_y, spin]
  initial: [0, 0, 0]
  start: measured            # the reference starts at the measured state, so nothing jumps
  rest: [0, 0, 0]            # when commands stop, stand still. This also turns on the governor,
                             # which limits commands so that the reference stays safe
  limits: {speed_x: [-0.5, 0.5], speed_y: [-0.5, 0.5], spin: [-0.8, 0.8]}

nominal:
  control:
    - cos(yaw)*(speed_x - k*x_e) + sin(yaw)*(speed_y - k*y_e)
    - cos(yaw)*(speed_y - k*y_e) - sin(yaw)*(speed_x - k*x_e)
    - spin - k*yaw_e

safety:
  box: {x: [-2, 2], y: [-2, 2]}   # YOURS: m; yaw is not limited
  bound: 0.25                # the pose stays within this distance of the reference, in m and rad

adaptation:
  gamma: 0.05
  weight_limit: 5

controller:
  rate: 50                   # YOURS: Hz, no faster than odom
  latency: 0.04              # YOURS: s, including the time that the wheels take to follow cmd_vel
  input_limits: {forward: [-1.5, 1.5], left: [-1.5, 1.5], turn: [-2.5, 2.5]}   # YOURS

plant:                       # YOURS: your estimate of the real plant, for check, simulate and campaign
  effectiveness: [0.85, 0.85, 0.9]
  uncertainty: [0.05, -0.03, 0.05]

campaign:                    # how far the real plant may be from that estimate
  effectiveness: [0.75, 1.3]
  uncertainty: [0, 1.5]
  noise: 0.002
  duration: 20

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
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time
