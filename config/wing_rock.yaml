# The roll of a slender delta wing, with wing rock as the uncertainty and an LQR nominal law.
# The uncertainty has the usual wing-rock form; its coefficients are ours, and fit no aircraft.
version: 1
name: wing_rock

model:
  states: [phi, p]           # roll angle in rad, and roll rate
  inputs: [aileron]
  drift: [p, 0]
  input_matrix: [[0], [1]]
  basis: [1, phi, p, abs(phi)*p, abs(p)*p, phi^3]

reference:
  commands: {bank: 0.35*sign(sin(0.3*t))}
  tracks: [phi]
  initial: [0, 0]

nominal:
  lqr: {Q: [4, 1], R: [1]}

safety:
  box: {phi: [-0.6, 0.6], p: [-0.9, 0.9]}
  bound: constant

adaptation:
  gamma: 1
  weight_limit: 10

controller:
  rate: 100
  latency: 0.01
  input_limits: {aileron: [-8, 8]}

plant:
  effectiveness: [0.75]
  uncertainty: [0.5 + 0.8*phi + 0.7*p - 0.6*abs(phi)*p + 0.1*abs(p)*p + 0.2*phi^3]
