# The paper's: SIDARTHE for Germany, weekly decisions and two years. The rates and the initial state are second-hand, from
# two public transcriptions. Ours: the form of the social cost and of the end constraints, the steady policy, and the
# steps. No figure here is a published one.
title: The fewest deaths in 100 weeks, at a steady policy's social cost (after Köhler et al. 2021)

model:
  states: {S: 82_636_256, I: 20_581, A: 8_041, R: 41_931, T: 11_469, H: 276_911, E: 4_810}
  parameters:
    N: 83e6
    beta: 0.0084
    theta: 0.1981
    zeta: 0.079
    lambda: 0.0596
    kappa: 0.0563
    mu: 0.013
    tau: (8 * 0.0159 + 5 * 0.0242) / 13
    sigma: (8 * 0.037 + 5 * 0.0552) / 13
    u: 0.8
  define:
    alpha: 0.3614 + (0.0422 - 0.3614) * u
    doomed: E + tau / (tau + sigma) * (T + mu / (mu + kappa) * (R + A + zeta / (zeta + lambda) * I))
  flows:
    S -> I: S * (alpha * (I + A) + beta * R) / N
    I -> A: zeta * I
    I -> H: lambda * I
    A -> R: theta * A
    A -> T: mu * A
    A -> H: kappa * A
    R -> T: mu * R
    R -> H: kappa * R
    T -> H: sigma * T
    T -> E: tau * T

horizon: {end: 700}
solver: {method: rk4, step: 1}

baselines:
  steady: {controller: null}

controller:
  type: mpc
  period: 7
  horizon: rest
  inputs:
    u: {range: [0, 1]}
  cost: {terminal: doomed}
  constraints:
    - keep: integral(1 / alpha) <= steady.social_cost
    - {keep: I <= steady.last_I, at: end}
    - {keep: A <= steady.last_A, at: end}
    - {keep: R <= steady.last_R, at: end}
    - {keep: T <= steady.last_T, at: end}

scenarios:
  planned: {controller: {replan: never}}
  replanned: {}

metrics:
  deaths: final(doomed)
  social_cost: integral(1 / alpha)
  last_I: final(I)
  last_A: final(A)
  last_R: final(R)
  last_T: final(T)

claims:
  - {says: Planning saves lives, holds: deaths < 0.85 * steady.deaths}
  - {says: It costs no more, holds: social_cost <= 1.000001 * steady.social_cost}

plots:
  - {name: infected, y: I, label: infected and undetected, where: {scenario: planned}, panels: none, log: true, limits: {}}
  - {name: deaths, y: doomed, where: {scenario: planned}, panels: none, label: dead or going to die}

allow: [columns-differ-by-case] # T is the authors' name
