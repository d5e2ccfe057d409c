title: "Morato 2020: our fitted models under the MPC, beside the printed ones"
extends: [common/morato2020-stages.yaml, common/morato2020-mpc.yaml]

scenarios:
  printed_nominal:
    parameters: {p: 1, beta_S: 0.4230, rho: 0.09917, alpha_on: 0.1483, psi_inf: 0.4914, q_D: 1}
  printed_uncertain_1: {}
  printed_uncertain_2:
    parameters: {beta_A: 0.4307, gamma_A: 0.1395, p: 0.0322, rho: 0.1461, alpha_on: 0.14, alpha_off: 0.2801, psi_inf: 0.5664}

plots:
  - {name: symptomatic, y: I_S, log: true, label: symptomatic cases, limits: {intensive-care beds: beds}}
