# A differential drive that follows a Twist in its own frame, as from teleop or Nav2, between four walls.
# It cannot move sideways, but a point ahead of its axle can: that point is what the law steers.
# The numbers marked YOURS describe a made-up base: put in your robot's before you power it.
version: 1
name: base

constants:
  L: 0.25                    # m from the axle to that point. A shorter one needs faster turns
  track: 0.4                 # YOURS: m between the wheels
  size: 0.3                  # YOURS: m from the middle of the axle to the furthest point of the base
  k: 5                       # 1/s: the feedback. Keep it below 0.4 over the latency and the lag

model:                       # x' = D (Lambda H(x) u + W): slip is Lambda, and drift is W
  states: [x, y, yaw]        # of the point
  untracked: {yaw: turn}     # it is measured, and follows no reference
  angles: [yaw]
  inputs: [forward, turn]
  drift: [0, 0, 0]
  input_matrix: [[1, 0], [0, 1], [0, 0]]
  input_gain:                # H: from the inputs to the point's velocity in the odometry frame
    - [cos(yaw), -L*sin(yaw)]
    - [sin(yaw), L*cos(yaw)]

reference:
  commands:                  # the point's velocity in simulations; ros.live_commands takes their place
    {speed_x: 0.4*cos(0.4*t), speed_y: 0.4*sin(0.8*t)}
  dynamics: {x: speed_x, y: speed_y}
  initial: [0, 0, 0]
  start: measured            # the reference starts at the measured state, so nothing jumps
  rest: [0, 0]               # when commands stop, stand still. This also turns on the governor,
                             # which limits commands so that the reference stays safe
  limits: {speed_x: [-0.56, 0.56], speed_y: [-0.56, 0.56]}
  ramps: 0.8                 # YOURS: accelerations, below those of the base's own driver
  slide: false               # at a wall it stops; with true, it goes on along the wall
  waits: true                # for a base that is stopped or slowed; after `patience`, the fallback
  patience: 60

nominal:
  control:
    - cos(yaw)*(speed_x - k*x_e) + sin(yaw)*(speed_y - k*y_e)
    - (cos(yaw)*(speed_y - k*y_e) - sin(yaw)*(speed_x - k*x_e))/L

safety:
  box:                       # YOURS: m. With L taken off, the middle of the axle stays within 2 m
    {x: [-2 + L, 2 - L], y: [-2 + L, 2 - L]}
  tolerance: {x: 0.2, y: 0.2}   # m: the point stays this near to the reference
  keep_out: []               # YOURS: in the frame of the odometry. For a pillar and a corner:
  # - ball: {centre: [1, 0], radius: 0.2}
  # - polygon: [[0.5, 0.5], [2, 0.5], [2, 2], [0.5, 2]]
  body:                      # what is kept out of them: around the point, it covers every heading
    disc: {centre: [x, y], radius: L + size}

adaptation:
  law: feedforward
  gamma: 1

controller:
  rate: 50                   # YOURS: Hz, no faster than odom
  latency: 0.04              # YOURS: s, including the time that the wheels take to follow cmd_vel
  input_limits: {forward: [-1.5, 1.5], turn: [-6, 6]}   # YOURS
  authority: 1.25            # no command exceeds this many times the speed asked for, plus the creep
  creep: 0.05

plant:                       # YOURS: your estimate of the real plant, for check, simulate and campaign
  actuators: [[1, -track/2], [1, track/2]]   # the speeds of the left and the right wheel
  effectiveness: [1, 1]      # of each wheel
  uncertainty: [0.01, -0.01] # a drift; it has to be less than the creep
  ramps:                     # the driver's. To swing round at a speed v takes v^2/L of `forward`,
    {forward: 2.5, turn: 10} # so with a gentler driver, lower reference.limits

campaign:                    # how far the real plant may be from that estimate
  effectiveness: [0.8, 1.1]  # so either wheel may be weak
  uncertainty: [0, 1.5]
  noise: 0.002
  duration: 20

ros:
  state:
    topic: odom              # YOURS: on ros2_control, CONTROLLER/odom
    type: nav_msgs/msg/Odometry
    fields:
      x: pose.pose.position.x
      y: pose.pose.position.y
      yaw: pose.pose.orientation.yaw
    offsets: {x: L*cos(yaw), y: L*sin(yaw)}   # from the axle to the point
  command:
    topic: cmd_vel           # YOURS: on ros2_control, CONTROLLER/cmd_vel
    # ros2_control's drive controllers take only TwistStamped from Jazzy on. For a base that takes
    # a plain Twist, write geometry_msgs/msg/Twist, and leave out the `twist.` of each field.
    type: geometry_msgs/msg/TwistStamped
    fields: {forward: twist.linear.x, turn: twist.angular.z}
  live_commands:
    topic: teleop
    type: geometry_msgs/msg/Twist   # for a TwistStamped, put `twist.` before each field
    fields: {ahead: linear.x, spin: angular.z}
    formulas:                # YOURS: the largest speed and turn rate, here 0.5 m/s and 1 rad/s
      speed_x: clip(ahead, -0.5, 0.5)*cos(yaw) - L*clip(spin, -1, 1)*sin(yaw)
      speed_y: clip(ahead, -0.5, 0.5)*sin(yaw) + L*clip(spin, -1, 1)*cos(yaw)
    timeout: 0.5
  timeout: 0.25              # s without a usable state or reference, before the fallback
  fallback: [0, 0]
  on_jump: fallback          # or restart, for a pose that jumps when the base is localised again
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time
