# Distancing and vaccination, with a cap on beds and a limited daily supply.
model:
  states: {S: 999000, E: 600, I: 400, H: 0}
  parameters: {N: 1e6, u: 0, v: 0}
  flows:
    S -> E: (1 - u) * 0.55 * S * I / N
    S ->: v * S
    E -> I: E / 4
    I -> H: 0.03 * I / 5
    I ->: 0.97 * I / 5
    H ->: H / 10
horizon: {end: 250, step: 0.25}
solver: {method: rk4, step: 0.25}
controller:
  type: mpc
  period: 0.25
  horizon: rest
  replan: never
  inputs: {u: {range: [0, 0.7]}, v: {range: [0, 0.02]}}
  cost: {stage: u^2 + 100 * v^2 + 1e-5 * I}
  constraints: [H <= 1200, v * S <= 4000]
plots: []
