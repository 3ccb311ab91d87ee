# An arm from its URDF, which holds its position and follows JointTrajectory messages.
# Confirm each value marked YOURS before you power it.
version: 1
name: arm

# A line with $j stands for one line for each joint; $i counts them. All is in SI units.
# From the URDF: low, high, speed and effort. Sized for this arm and load: the acceleration; the reserve,
# a share of the effort that is left for the load; the tolerance; and the damping of the fallback.
joints:                      # YOURS: the armature, which is the motor's inertia at the joint
  waist: {low: -2.5, high: 2.5, home: 0, speed: 2, effort: 40, armature: 0.1, acceleration: 7.7, reserve: 0.2, tolerance: 0.019, damping: 4.6}
  shoulder: {low: -1, high: 2, home: 0, speed: 2, effort: 60, armature: 0.1, acceleration: 7.7, reserve: 0.2, tolerance: 0.019, damping: 14}
  elbow: {low: -2.2, high: 2.2, home: 0, speed: 2.5, effort: 30, armature: 0.1, acceleration: 9.6, reserve: 0.2, tolerance: 0.02, damping: 4.8}
constants:
  w: 15                      # rad/s: the bandwidth of the nominal law
  w_ref: 4                   # rad/s: the bandwidth of the reference

model:
  states: [q_$j, v_$j]
  inputs: [torque_$j]
  rigid_body:
    urdf: "package://safe_mrac_ros/config/arm.urdf"
    tool: hand
    armature: [armature_$j]
    gravity: [0, 0, -9.81]   # YOURS: in the frame of the base, if that is not level
    gravity_compensated: false   # YOURS: true if the robot holds its own weight, as Franka's do
  basis:                     # what is unknown, in rad/s^2: a load, and friction. The constant is large
    torque_$j: [20, v_$j, tanh(v_$j/0.05)]   # so that a load is learned as one, and not as more gain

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
  input_reserve: [reserve_$j]

nominal:
  computed_torque: {bandwidth: w}
lyapunov:
  R: {q_$j: w^2, v_$j: 1}

safety:
  box:                       # YOURS: nothing here knows of collisions
    q_$j: [low_$j, high_$j]
    v_$j: [-speed_$j, speed_$j]
  tolerance: {q_$j: tolerance_$j}   # each joint stays this near to the reference
  horizon: 6

adaptation:
  gamma: 0.2
  weight_limit: 4.6

controller:
  rate: 500                  # YOURS: Hz, no faster than joint_states
  latency: 0.002             # YOURS: s, the longest from measuring to applying the torque
  lag: 0                     # YOURS: s, the time constant of the motors' torque
  input_limits: {torque_$j: [-effort_$j, effort_$j]}

plant:                       # for check, simulate and campaign: the coupled arm, which picks up a load
  load: 1                  # YOURS: kg, within 10 cm of the tool
  load_time: 0.5

campaign:                    # YOURS: how far the real arm may be from the model, as factors
  effectiveness: [0.95, 1.05]
  mass: [0.95, 1.05]
  armature: [0.8, 1.2]
  friction: [0.5, 1.5]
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
  command:
    topic: effort_controller/commands   # YOURS, and its joints in this file's order
    type: std_msgs/msg/Float64MultiArray
    fields:
      torque_$j: data[$i]
  live_commands:
    topic: joint_trajectory
    type: trajectory_msgs/msg/JointTrajectory
    fields:
      goal_$j: positions[$j]
  timeout: 0.1               # s without a usable state or reference, before the fallback
  fallback: gravity          # YOURS: it holds the arm's weight and brakes, but an unknown load sinks
  damping: [damping_$j]
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time
