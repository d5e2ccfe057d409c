title: Brazil's nominal controller on under-reported plants, against robust and adaptive control
extends: common/morato2020-mpc.yaml

# Every controller starts from the journal's nominal row, which knows of no unreported cases.
parameters: {p: 1, beta_S: 0.4230, rho: 0.09917, alpha_on: 0.1483, psi_inf: 0.4914, q_D: 1, row: 1}

# The world is the row Uncertain 1 or Uncertain 2.
plant:
  parameters: &row
    beta_A: if(row == 1, 0.3689, 0.4307)
    gamma_A: if(row == 1, 0.0952, 0.1395)
    beta_S: 0.4307
    p: if(row == 1, 0.0625, 0.0322)
    rho: if(row == 1, 0.1462, 0.1461)
    alpha_on: if(row == 1, 0.1462, 0.14)
    psi_inf: if(row == 1, 0.5721, 0.5664)
    q_D: 2/3

sweep:
  row: [1, 2]

scenarios:
  # These two are told the true state.
  nominal: {}
  robust:
    controller:
      robust:
        over: worst
        models:
          nominal: {}
          uncertain_1: {parameters: {beta_S: 0.4307, p: 0.0625, rho: 0.1462, alpha_on: 0.1462, psi_inf: 0.5721}}
          uncertain_2:
            parameters: {beta_A: 0.4307, gamma_A: 0.1395, beta_S: 0.4307, p: 0.0322, rho: 0.1461, alpha_on: 0.14, psi_inf: 0.5664}
  # These two see only symptomatic cases, three days late and with 5% noise.
  nominal_late:
    controller:
      observe: &reports {I_S: {delay: 3, noise: 0.05}}
  adaptive:
    controller:
      observe: *reports
      adapt:
        every: 7
        estimate: {p: [0.01, 1], beta_A: [0.2, 0.6], gamma_A: [1/14, 1/2]}
        loss: log1p
  # The yardstick: a controller that knows the world.
  informed: {parameters: *row}

plots:
  - {name: symptomatic, y: I_S, panels: row, label: symptomatic cases, baselines: []}
  - {name: learning, kind: estimates, where: {scenario: adaptive}, panels: none}

claims:
  - {says: Every controller saves lives, holds: deaths_averted > 0}
  - says: Controllers that keep the nominal model isolate for two months past the peak
    where: {scenario: [nominal, robust, nominal_late]}
    holds: first_opening - peak_date > 60
  - says: The adaptive controller opens within a month of the peak, as the informed one does
    where: {scenario: [adaptive, informed]}
    holds: first_opening - peak_date < 30
