# Table 1 of the preprint, with the journal's Table 2.
scenarios:
  preprint_nominal:
    parameters: {beta_A: 0.44, gamma_A: 0.1272, beta_S: 0.4230, gamma_S: 0.0695, p: 0.016, rho: 0.049,
      alpha_on: 0.1483, psi_inf: 0.4914, q_D: 1}
  preprint_uncertain_1:
    parameters: {beta_A: 0.3690, p: 0.066}
  preprint_uncertain_2:
    parameters: {beta_A: 0.4307, gamma_A: 0.1395, beta_S: 0.3723, gamma_S: 0.0985, p: 0.0322, rho: 0.1461,
      alpha_on: 0.14, alpha_off: 0.2801, psi_inf: 0.5664}
