# Reach herd immunity under a cap, from one case in a billion, and end with few infected.
model:
  states: {S: 1, I: 1e-9}
  parameters: {u: 0}
  flows:
    S -> I: (1 - u) * 0.6 * S * I
    I ->: 0.2 * I
horizon: {end: 250, step: 0.25}
solver: {method: rk4, step: 0.25}
controller:
  type: mpc
  period: 0.25
  horizon: rest
  replan: never
  inputs: {u: {range: [0, 0.75]}}
  cost: {stage: u^2, terminal: 100 * (1 - S)}
  constraints: [I <= 0.06, {keep: S <= 1 / 3, at: end}, {keep: I <= 1e-4, at: end}]
plots: []
