# An arm whose servos take positions, which holds its pose and follows JointTrajectory messages.
# The law learns their lag, sag and friction, and sends the positions that make up for them.
# Confirm each value marked YOURS before you power it.
version: 1
name: arm

# A line with $j stands for one line for each joint; $i counts them. All is in SI units.
# From the URDF: low, high, speed and effort. Sized for this arm: top_speed, acceleration, tolerance.
joints:                      # YOURS: one count of the encoder; the servo's stiffness, armature, friction
  waist: {low: -2.5, high: 2.5, home: 0, speed: 2, effort: 40, armature: 0.32, friction: 0.8, count: 0.0016, top_speed: 1, acceleration: 3, tolerance: 0.087}
  shoulder: {low: -1, high: 2, home: 0, speed: 2, effort: 60, armature: 0.48, friction: 1.2, count: 0.0016, top_speed: 1, acceleration: 3, tolerance: 0.087}
  elbow: {low: -2.2, high: 2.2, home: 0, speed: 2.5, effort: 30, armature: 0.24, friction: 0.6, count: 0.0016, top_speed: 1, acceleration: 3, tolerance: 0.087}
constants:
  w_ref: 2                   # 1/s: how fast the reference closes on a goal

model:
  states: [q_$j]
  inputs: [position_$j]
  rigid_body:
    links:
      waist: {prismatic: false, origin: [0, 0, 0], rotation: [0, 0, 0, 1], axis: [0, 0, 1], mass: 3, centre: [0, 0, 0.1], inertia: [0.015, 0, 0, 0.015, 0, 0.006], damping: 0.3, friction: 0.2}
      shoulder: {parent: waist, prismatic: false, origin: [0, 0, 0.25], rotation: [0, 0, 0, 1], axis: [0, -1, 0], mass: 2, centre: [0.2, 0, 0], inertia: [0.002, 0, 0, 0.028, 0, 0.028], damping: 0.3, friction: 0.2}
      elbow: {parent: shoulder, prismatic: false, origin: [0.4, 0, 0], rotation: [0, 0, 0, 1], axis: [0, -1, 0], tool: [0.3, 0, 0], mass: 1, centre: [0.15, 0, 0], inertia: [0.001, 0, 0, 0.008, 0, 0.008], damping: 0.2, friction: 0.1}
    armature: [armature_$j]
    friction: [friction_$j]
    gravity: [0, 0, -9.81]   # YOURS: in the frame of the URDF's root link
    gravity_compensated: false   # YOURS: true if the robot holds its own weight, as Franka's do
  servo:
    lag: 0.06                # YOURS: s by which a joint trails a steady motion
    resolution: [count_$j]   # a coarser encoder than this would make the law hunt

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

safety:
  box:                       # YOURS: the limits of the joints
    q_$j: [low_$j, high_$j]
  tolerance:                 # each joint stays this near to the reference, even before it has learned
    q_$j: tolerance_$j
  tube: box
  horizon: 10
  keep_out:
    - {plane: {normal: [0, 0, 1], offset: -0.2}, name: table}
    - {box: {x: [0.4, 0.45], y: [0.5, 0.55]}, name: post}
    - {ball: {centre: [0, 0.6, 0.8], radius: 0.1}, name: lamp}
    - {polygon: [[-0.5, -1], [-0.5, 1], [-1, 1], [-0.8, 0], [-1, -1]], name: shelf}
  body:                      # what is kept out of them: x, y, z and the radius, in each joint's frame.
    links:                   # YOURS: add what the tool carries. The arm may still hit itself
      column:   # YOURS: a guess, as the URDF has no collision shape that can be read
        joint: waist
        spheres: [[0, 0, 0, 0.067], [0, 0, 0.0625, 0.067], [0, 0, 0.125, 0.067],
                  [0, 0, 0.1875, 0.067], [0, 0, 0.25, 0.067]]
      upper_arm:   # YOURS: a guess, as the URDF has no collision shape that can be read
        joint: shoulder
        spheres: [[0, 0, 0, 0.067], [0.0571, 0, 0, 0.067], [0.1143, 0, 0, 0.067],
                  [0.1714, 0, 0, 0.067], [0.2286, 0, 0, 0.067], [0.2857, 0, 0, 0.067],
                  [0.3429, 0, 0, 0.067], [0.4, 0, 0, 0.067]]
      forearm:   # YOURS: a guess, as the URDF has no collision shape that can be read
        joint: elbow
        spheres: [[0, 0, 0, 0.067], [0.06, 0, 0, 0.067], [0.12, 0, 0, 0.067],
                  [0.18, 0, 0, 0.067], [0.24, 0, 0, 0.067], [0.3, 0, 0, 0.067]]
      hand:   # YOURS: a guess, as the URDF has no collision shape that can be read
        joint: elbow
        spheres: [[0.3, 0, 0, 0.067]]

adaptation:                  # the rate of learning is designed from this file
  law: feedforward
  gamma: 1

controller:
  rate: 100                  # YOURS: Hz, no faster than joint_states
  latency: 0.02              # YOURS: s, the longest from measuring to the servo's getting the command

plant:                       # for check, simulate and campaign: the coupled arm, which picks up a load
  load: 0                  # YOURS: kg, within 10 cm of the tool
  load_time: 0.5
  effort: [effort_$j]

campaign:                    # YOURS: how far the real arm may be from the model
  lag: [0.039, 0.09]
  effectiveness: 1   # factors from here on; this one on each servo's stiffness
  mass: [0.9, 1.1]
  armature: [0.5, 2.5]       # wide, as the value is a guess
  friction: [0, 2]           # wide, as the value is a guess
  uncertainty: [0, 1]        # on the load
  resolution: [0, 1]
  starts: 32
  duration: 10

ros:
  state:
    topic: joint_states
    type: sensor_msgs/msg/JointState
    fields:
      q_$j: position[$j]
  command:
    topic: position_controller/commands   # YOURS, and its joints in this file's order
    type: std_msgs/msg/Float64MultiArray
    fields:
      position_$j: data[$i]
  fallback: hold             # the servos keep their last command
  live_commands:
    topic: joint_trajectory
    type: trajectory_msgs/msg/JointTrajectory
    fields:
      goal_$j: positions[$j]
  timeout: 0.1               # s without a usable state or reference, before the fallback
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time

# `identify --out` sizes these anew, but for those that you have changed above.
# sized tolerance: 0.087 0.087 0.087
