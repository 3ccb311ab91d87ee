# An arm whose servos take positions, which holds its pose and follows JointTrajectory messages.
# The law learns their lag, sag and friction, and sends the positions that make up for them.
# Confirm each value marked YOURS before you power it.
version: 1
name: arm

# A line with $j stands for one line for each joint; $i counts them. All is in SI units.
# From the URDF: low, high, speed and effort. Sized for this arm: top_speed, acceleration, tolerance.
joints:                      # YOURS: one count of the encoder; the servo's stiffness, armature, friction
@JOINTS@
constants:
  w_ref: 2                   # 1/s: how fast the reference closes on a goal

model:
  states: [q_$j]
  inputs: [position_$j]
@ANGLES@
  rigid_body:
@ARM@
    armature: [armature_$j]
    friction: [friction_$j]
    gravity: [0, 0, -9.81]   # YOURS: in the frame of the URDF's root link
    gravity_compensated: @COMPENSATED@   # YOURS: true if the robot holds its own weight, as Franka's do
  servo:
    lag: @LAG@                # YOURS: s by which a joint trails a steady motion
@SERVO_STIFFNESS@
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
@BOX@
  tolerance:                 # each joint stays this near to the reference, even before it has learned
    q_$j: tolerance_$j
  tube: box
  horizon: 10
@OBSTACLES@

adaptation:                  # the rate of learning is designed from this file
  law: feedforward
  gamma: 1

controller:
@TIMING@
@CONTROLLER@

plant:                       # for check, simulate and campaign: the coupled arm, which picks up a load
  load: @PAYLOAD@                  # YOURS: kg, within 10 cm of the tool
  load_time: 0.5
  effort: [effort_$j]

campaign:                    # YOURS: how far the real arm may be from the model
  lag: @LAGS@
  effectiveness: @STIFFNESSES@   # factors from here on; this one on each servo's stiffness
  mass: [0.9, 1.1]
@RANGES@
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
@COMMAND@
  live_commands:
    topic: joint_trajectory
    type: trajectory_msgs/msg/JointTrajectory
    fields:
      goal_$j: positions[$j]
@OTHERS@
  timeout: 0.1               # s without a usable state or reference, before the fallback
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time
