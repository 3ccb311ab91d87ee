# A linear plant, here a mass on a spring. The nominal law and the reference are derived for you.
# The numbers marked YOURS describe a made-up plant: put in your own before you power it.
version: 1
name: linear

constants: {mass: 1, spring: 2, damper: 0.5}   # YOURS

model:                       # x' = A x + B (Lambda u + W' basis): the law learns Lambda and W
  states: [position, speed]
  inputs: [force]
  drift: [speed, (-spring*position - damper*speed)/mass]   # A x
  input_matrix: [[0], [1/mass]]                            # B
  basis: [1, position, speed]                              # what is unknown

reference:
  commands: {goal: 0.5*sin(0.7*t)}
  tracks: [position]         # the reference is the nominal closed loop, with position following goal
  initial: [0, 0]

nominal:
  lqr: {Q: [100, 5], R: [0.5]}   # diagonals; or instead, poles: [-3, -4]

safety:
  box: {position: [-1, 1], speed: [-2, 2]}   # YOURS
  bound: constant            # the largest bound that stays in the safe set along the whole reference

adaptation:
  gamma: 1
  weight_limit: 20

controller:
  rate: 200                  # YOURS: Hz
  latency: 0.005             # YOURS: s, the longest from measuring to applying the force
  input_limits: {force: [-30, 30]}   # YOURS

plant:                       # YOURS: your estimate of the real plant, for check, simulate and campaign
  effectiveness: [0.8]
  uncertainty: [1 + 1.5*position - 0.4*speed]

campaign:                    # how far the real plant may be from that estimate
  effectiveness: [0.7, 1.5]
  uncertainty: [0, 1.5]
  noise: 0.002

ros:
  timeout: 0.25              # s without a usable state or reference, before the fallback
  fallback: [0]
  on_violation: fallback     # or recover, with which the law steers back for up to ros.recover_time
