# The six-joint Kinova Jaco that mrac_jaco simulates. All that the controller knows is in this file:
# nothing of gravity, friction, the coupling of the joints, or the load.
version: 1
name: jaco

joints:                      # rough inertias in kg m^2; the motors' torques; the pose to sway about
  joint_1: {inertia: 5, most: 30.5, home: 0}
  joint_2: {inertia: 5, most: 30.5, home: 2.5}
  joint_3: {inertia: 5, most: 30.5, home: 1.8}
  joint_4: {inertia: 1.5, most: 6.8, home: 0}
  joint_5: {inertia: 1.5, most: 6.8, home: 1}
  joint_6: {inertia: 1.5, most: 6.8, home: 0}
constants: {w: 5}

model:
  states: [q_$j, v_$j]
  inputs: [torque_$j]
  drift: {q_$j: v_$j}
  input_matrix:
    v_$j: {torque_$j: 1/inertia_$j}
  basis:
    torque_$j: [1, sin(q_$j), cos(q_$j), v_$j, tanh(v_$j/0.05)]

reference:
  commands:
    goal_$j: home_$j + 0.4*sin((0.6 + 0.1*$i)*t)
  dynamics:
    q_$j: v_$j_r
    v_$j: 4*(goal_$j - q_$j_r) - 4*v_$j_r
  initial: {q_$j: home_$j}
  start: measured
  rest: hold                 # the governor keeps the tube inside from any start

nominal:
  control:
    torque_$j: inertia_$j*(4*(goal_$j - q_$j_r) - 4*v_$j_r - w^2*q_$j_e - 2*w*v_$j_e)

lyapunov:
  R: {q_$j: w^2, v_$j: 1}

safety:
  box:
    q_$j: [home_$j - 0.5, home_$j + 0.5]
    v_$j: [-0.62, 0.62]
  bound: 0.15

adaptation:
  gamma: 1
  weight_limit: 60

controller:
  rate: 500
  latency: 0.002
  input_limits:
    torque_$j: [-most_$j, most_$j]

# A rough guess at gravity, friction and a load, with each joint on its own. For the coupled arm
# itself, with the arm extra: --set 'plant={simulator: jaco}'
plant:
  uncertainty:
    torque_$j: -0.25*most_$j*cos(q_$j - home_$j)*(1 + 0.5*step(t - 10)) - 0.5*v_$j

campaign:
  effectiveness: [0.8, 1.25]
  uncertainty: [0, 1.2]
  duration: 20

ros:
  state:
    topic: joint_states
    type: sensor_msgs/msg/JointState
    fields:
      q_$j: position[$j]
      v_$j: velocity[$j]
  command:
    topic: effort_controller/commands
    type: std_msgs/msg/Float64MultiArray
    fields:
      torque_$j: data[$i]
  timeout: 0.1
  fallback: hold
