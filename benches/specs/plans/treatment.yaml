# Tuberculosis with two strains, and two kinds of care, over years.
model:
  states: {S: 19000, L: 9000, I: 1000, L2: 500, I2: 250, T: 250}
  parameters: {N: 30000, mu: 0.0143, finding: 0.05, holding: 0.05}
  define: {force: 13 * I / N, resistant: 0.029 * I2 / N, failing: (1 - holding) * I}
  flows:
    -> S: mu * N
    S -> L: force * S
    T -> L: force * T
    S -> L2: resistant * S
    L -> L2: resistant * L
    T -> L2: resistant * T
    L -> I: 0.5 * L
    L -> T: 2 * finding * L
    I -> L: 0.4 * failing
    I -> L2: 0.1 * failing
    I -> T: I - 0.5 * failing
    L2 -> I2: L2
    S ->: mu * S
    L ->: mu * L
    I ->: mu * I
    L2 ->: mu * L2
    I2 ->: mu * I2
    T ->: mu * T
horizon: {end: 5, step: 0.005}
solver: {method: rk4, step: 0.005}
controller:
  type: mpc
  period: 0.005
  horizon: rest
  replan: never
  inputs: {finding: {range: [0.05, 0.95]}, holding: {range: [0.05, 0.95]}}
  cost: {stage: L2 + I2 + 25 * finding^2 + 250 * holding^2}
plots: []
