extends: rule.yaml
controller:
  type: pid
  measure: I
  setpoint: 1e4
  gains: {kp: -2e-5, ki: -1e-6, kd: -1e-5}
  inputs:
    u: {range: [0, 0.7]}
