# An arm from its URDF, which holds its position and follows JointTrajectory messages.
# Confirm each value marked YOURS before you power it.
version: 1
name: arm

# A line with $j stands for one line for each joint; $i counts them. All is in SI units.
# From the URDF: low, high, speed and effort.
# Sized for this arm and load: the give of the link behind its encoder; the acceleration; the reserve,
# a share of the effort that is left for the load; both tolerances; and any damping of a fallback.
joints:                      # YOURS: the motor's inertia (armature), the gear's stiffness, dry friction
@JOINTS@
constants:
  w_ref: 4                   # rad/s: the bandwidth of the reference

model:
  states: [q_$j, v_$j]
  inputs: [torque_$j]
@ANGLES@
  rigid_body:
@ARM@
    armature: [armature_$j]
    friction: [friction_$j]
    gravity: [0, 0, -9.81]   # YOURS: in the frame of the URDF's root link
    gravity_compensated: @COMPENSATED@   # YOURS: true if the robot holds its own weight, as Franka's do

reference:
  commands:                  # for simulations; on the robot, ros.live_commands takes their place
    goal_$j: home_$j + 0.5*sin(t)
  dynamics:
    q_$j: v_$j_r
    v_$j: w_ref^2*(goal_$j - q_$j_r) - 2*w_ref*v_$j_r
  initial: {q_$j: home_$j}
  start: measured            # the reference starts at the measured state, so nothing jumps
  rest: hold                 # when commands stop, keep the last goal. This also turns on the governor
  follows: [q_$j]            # a JointTrajectory is followed exactly, or slowed to these limits:
  rate_limits: {v_$j: acceleration_$j}
  jerk_limits: 100           # rad/s^3: steps in the acceleration are smoothed, or the gears would ring
  input_reserve: [reserve_$j]
  waits: true                # for an arm that falls behind with a torque at its limit

safety:
  box:                       # YOURS: the limits of the joints
@BOX@
    v_$j: [-speed_$j, speed_$j]
  give: [give_$j]            # the box is narrowed by this, so that it holds for the links
  tolerance:                 # each motor stays this near to the reference
    q_$j: tolerance_$j
    v_$j: speed_tolerance_$j
  horizon: 6
@OBSTACLES@

adaptation:                  # the gains are designed from this file; `safe-mrac show` prints them
  law: feedforward
  gamma: 0.8

controller:
@TIMING@
  lag: 0                     # YOURS: s, the time constant of the motors' torque
  input_limits: {torque_$j: [-effort_$j, effort_$j]}
@CONTROLLER@

plant:                       # for check, simulate and campaign: the coupled arm, which picks up a load
  load: @PAYLOAD@                  # YOURS: kg, within 10 cm of the tool
  load_time: 0.5
@STIFFNESS@

campaign:                    # YOURS: how far the real arm may be from the model, as factors
  effectiveness: [0.95, 1.05]
  mass: [0.95, 1.05]
@RANGES@
  uncertainty: [0, 1]        # on the load
  noise: {q_$j: 0.0001, v_$j: 0.005}   # YOURS: the standard deviation of joint_states at rest
  starts: 32
  duration: 6

ros:
  state:
    topic: joint_states
    type: sensor_msgs/msg/JointState
    fields:
      q_$j: position[$j]
      v_$j: velocity[$j]
@COMMAND@
  live_commands:
    topic: joint_trajectory
    type: trajectory_msgs/msg/JointTrajectory
    fields:
      goal_$j: positions[$j]
@OTHERS@
  timeout: 0.1               # s without a usable state or reference, before the fallback
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time
