title: "Patiño 2020: each of five rates 10% too high or too low"
extends: common/patino2020-pid.yaml
output: {trajectories: none}

parameters: {e1: 1, e2: 1, e3: 1, e4: 1, e5: 1}
plant:
  parameters: {beta_a: e1 * beta_a, beta_p: e2 * beta_p, sigma: e3 * sigma, gamma_a: e4 * gamma_a, gamma_p: e5 * gamma_p}

scenarios:
  printed: {}
  # Not from the paper, and selected for passing this very test.
  retuned:
    controller:
      gains: {kp: K * 2.5, ki: K * 0.01, kd: "K * if(T0 == 7, 5, 15)"}

sweep: {T0: [7, 15], e1: &error [0.9, 1.1], e2: *error, e3: *error, e4: *error, e5: *error}

metrics:
  confinement: 1 - mean_mobility

plots:
  - {name: peaks, title: Peak demand against confinement when the model is wrong, kind: tradeoff, x: confinement, y: peak_beds, limits: {beds: beds}}

claims:
  - {says: The controller is robust to 10% error in the model, where: {scenario: printed}, holds: peak_beds <= beds}
