# Four coupled regions, each with its own restrictions and cap.
model:
  dimensions: {region: [capital, port, valley, hills]}
  states: {"S[region]": "N[region] - I[region]", "I[region]": [2000, 300, 10, 1]}
  parameters:
    N[region]: [8e6, 2e6, 1e6, 2e5]
    beta[region]: [0.42, 0.38, 0.33, 0.3]
    u[region]: 0
  define:
    elsewhere: sum(I) / sum(N)
  flows:
    S[region] -> I[region]: (1 - u[region]) * beta[region] * S[region] * (0.95 * I[region] / N[region] + 0.05 * elsewhere)
    I[region] ->: I[region] / 6
horizon: {end: 300, step: 0.3}
solver: {method: rk4, step: 0.3}
controller:
  type: mpc
  period: 0.3
  horizon: rest
  replan: never
  inputs:
    u[region]: {range: [0, 0.7]}
  cost: {stage: "sum(j in region, N[j] * u[j]^2) / 1e6"}
  constraints: ["I[region] <= 0.03 * N[region]"]
plots: []
