title: Keeping an outbreak under a cap
model: sir
parameters: {beta: 0.3, I0: 100}
horizon: {end: 364}
controller:
  type: mpc
  period: 7
  horizon: 56
  inputs:
    u: {levels: [0, 0.3, 0.6], dwell: 14} # share of contacts avoided
  cost: {stage: u}
  constraints:
    - keep: I <= cap
sweep:
  cap: [20000, 40000, 80000]
baselines:
  uncontrolled: {controller: null}
metrics:
  days_restricted: duration(u > 0)
  infected: final(R)
