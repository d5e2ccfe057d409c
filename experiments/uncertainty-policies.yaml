title: PID, a two-threshold rule and MPC on one uncertain plant, with late and noisy data
model: seird_testing
horizon: {end: 364}
solver: {method: rk4, step: 0.5}
initial: {S: N - 40, E: 20, I_a: 14, I_p: 6}
output: {trajectories: [beds_needed, mobility]}

# Patiño's town. The spread of the rates, the delay and the noise are illustrative.
parameters: {beds: 100, target: 60, mobility: 0.7}
uncertainty:
  samples: 64
  method: lhs
  seed: 1
  parameters:
    beta_a: {uniform: [0.8 * beta_a, 1.2 * beta_a]}
    beta_p: {uniform: [0.8 * beta_p, 1.2 * beta_p]}
    sigma: {triangular: [1/7, 1/5, 1/3]}

controller:
  period: 7
  observe:
    beds_needed: {delay: 7, noise: 0.1}
  inputs:
    mobility: {levels: &phases [0.1, 0.2, 0.3, 0.5, 0.7]}

scenarios:
  pid:
    controller:
      type: pid
      measure: observed.beds_needed
      setpoint: target
      gains: {kp: 0.006, ki: 0.00005, kd: 0.03}
      bias: 0.3
  rule:
    controller:
      type: rule
      inputs:
        mobility:
          value: if(observed.beds_needed > 0.6 * target, 0.1, if(observed.beds_needed < 0.3 * target, 0.7, mobility))
          dwell: 14
  mpc:
    controller:
      type: mpc
      horizon: 35
      cost: {stage: (0.7 - mobility)^2}
      constraints:
        - keep: beds_needed <= target

sweep:
  target: [30, 50, 70]

metrics:
  peak_beds: peak(beds_needed)
  confinement: 1 - mean(mobility)
  overloaded: peak_beds > beds

plots:
  - {name: trade-off, kind: tradeoff, x: confinement, y: peak_beds, limits: {beds: beds}}
  - {name: beds, kind: fan, y: beds_needed, where: {target: 50}, label: beds needed, limits: {beds: beds}}
  - {name: overload, kind: sweep, x: target, y: [peak_beds, confinement]}

claims:
  - {says: "With a target of 30, no policy overloads the beds in any sample", where: {target: 30}, holds: not overloaded}
  - {says: The MPC never overloads them, where: {scenario: mpc}, holds: not overloaded}
  - says: The PID and the rule hold the beds with a target of 70
    where: {scenario: [pid, rule], target: 70}
    holds: not overloaded
    differs: They react to week-old data, and cannot see the cases that are still latent.

# How far the target is missed on late, noisy data is what this measures.
allow: [constraint-broken]
