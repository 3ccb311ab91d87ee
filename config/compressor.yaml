# The Moore-Greitzer model of surge in a jet engine's compressor. The throttle acts on the pressure
# alone, so it cannot cancel the cubic in the flow: the law is designed by sums of squares.
version: 1
name: compressor

model:
  states: [flow, pressure]   # both from their values at the operating point
  inputs: [throttle]
  drift: [-pressure - 1.5*flow^2 - 0.5*flow^3, flow]
  input_matrix: [[0], [1]]
  basis: [1, pressure]

reference:                   # where no input acts, it has the model's own dynamics
  commands: {wanted: 0.3*sin(0.5*t)}
  dynamics:
    flow: -pressure_r - 1.5*flow_r^2 - 0.5*flow_r^3
    pressure: 6*(flow_r - wanted) - 4*pressure_r
  initial: [0, 0]

nominal:
  sos: {decay: 1}            # needs the `design` extra

safety:
  box: {flow: [-1, 1], pressure: [-2, 2]}
  bound: constant

adaptation:
  gamma: 0.5
  weight_limit: 10

controller:
  rate: 100

plant:
  effectiveness: [0.9]
  uncertainty: [0.3 + 0.4*pressure]

campaign:
  effectiveness: [0.7, 1.4]
  noise: 0.001
  duration: 20
