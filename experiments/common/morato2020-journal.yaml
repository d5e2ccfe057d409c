# Tables 1 and 2 of the journal version. The model's defaults are the row Uncertain 1.
scenarios:
  nominal:
    parameters: {p: 1, beta_S: 0.4230, rho: 0.09917, alpha_on: 0.1483, psi_inf: 0.4914, q_D: 1}
  uncertain_1: {}
  uncertain_2:
    parameters: {beta_A: 0.4307, gamma_A: 0.1395, p: 0.0322, rho: 0.1461, alpha_on: 0.14, alpha_off: 0.2801, psi_inf: 0.5664}
