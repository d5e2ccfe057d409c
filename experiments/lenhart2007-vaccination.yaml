# The book's (chapter 13), as the Myriad library gives them: the equations, the cost, the initial state and the rates of
# `textbook`. Ours: contact = 1e-3, both limits on doses, and the steps. No optimum that we saw is published.
title: Optimal vaccination in a growing SEIR population (Lenhart and Workman 2007)

model:
  states: {S: 1000, E: 100, I: 50, R: 15}
  parameters: {birth: 0.525, death: 0.5, contact: 1e-3, onset: 0.5, recovery: 0.1, fatal: 0.2, u: 0}
  define:
    N: S + E + I + R
  flows:
    -> S: birth * N
    S -> E: contact * S * I
    S -> R: u * S
    E -> I: onset * E
    I -> R: recovery * I
    S ->: death * S
    E ->: death * E
    I ->: (death + fatal) * I
    R ->: death * R

horizon: {end: 20, step: 0.02}
solver: {method: rk4, step: 0.02}

controller:
  type: mpc
  period: 0.02
  horizon: rest
  replan: never
  inputs:
    u: {range: [0, 0.9]}
  cost: {stage: 0.02 * (0.1 * I + u^2)}

scenarios:
  textbook: {parameters: {contact: 1e-4}}
  contagious: {}
  supply: {controller: {constraints: [{keep: u * S <= 125}]}}
  stock: {controller: {constraints: [{keep: integral(u * S) <= 2500}]}}

metrics:
  burden: integral(I)
  doses: integral(u * S)

baselines:
  unvaccinated: {controller: null}

claims:
  - {says: Vaccination lowers the burden, holds: burden < unvaccinated.burden}
  - {says: A limited stock is used up, where: {scenario: stock}, holds: abs(doses / 2500 - 1) < 0.01}

plots:
  - {name: infectious, y: I, label: infectious, panels: none}
