# The paper's identification. Every stage starts from one case on 2020-02-26.
extends: brazil.yaml
model: sirasdc

scenarios:
  nominal:
    parameters: {p: 1, q_D: 1}
    fit:
      - &early
        name: early
        from: 2020-02-26
        to: 2020-03-22
        estimate: {beta_S: [0.05, 2], gamma_S: [1/14, 1/2], rho: [0.001, 0.2]}
        match:
          - {name: survivors, model: I_S + R_S, data: data.cases - data.deaths}
          - {name: deaths, model: D, data: data.deaths / q_D}
        loss: log1p
        with: &history
          parameters: {u: &policy {steps: [[2020-02-26, 0], [2020-03-22, 1]]}, p: 1, q_D: 1}
          initial: {S: N0 - 1 / p, I_A: (1 - p) / p, I_S: 1, R_A: 0, R_S: 0, D: 0, psi: 1}
          solver: {method: rk4, step: 0.1}
      - &distancing
        <<: *early
        name: distancing
        to: 2020-05-08
        estimate:
          beta_S: &beta_S [0.5 * early.beta_S, 1.5 * early.beta_S]
          rho: [0.001, 0.2]
          alpha_on: [0, 1]
          psi_inf: [0.3, 0.7]

  # One case in 30 and two deaths in three are reported.
  one_in_30:
    parameters: {p: 1/30, q_D: 2/3}
    fit: &under_reported
      - *early
      - *distancing
      - <<: *distancing
        name: missed_deaths
        estimate:
          beta_S: *beta_S
          <<: &response
            rho: [0.001, 0.2]
            alpha_on: [0.1 * distancing.alpha_on, "min(1, 1.9 * distancing.alpha_on)"]
            psi_inf: ["max(0.3, 0.7 * distancing.psi_inf)", "min(0.7, 1.3 * distancing.psi_inf)"]
        with: {<<: *history, parameters: {u: *policy, p: 1}}
      - <<: *distancing
        name: missed_cases
        estimate: {beta_A: [0.05, 2], gamma_A: [1/14, 1/2], <<: *response}
        with: {<<: *history, parameters: {u: *policy}}

  one_in_15:
    parameters: {p: 1/15, q_D: 2/3}
    fit: *under_reported

# The paper fits running totals, and its recovery rates end on the bounds that it gives them.
allow: [correlated-errors, estimate-on-bound]
