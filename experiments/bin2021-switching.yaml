# The authors' (V4p1d/FPSP_Covid19): the equations, all values and the peaks claimed. Ours: the end, and the rows' spacing.
title: Fast periodic switching between work and lockdown (Bin et al. 2021)

model:
  states: {S: N - 523/6, I: 500/6, D: 20/6, A: 1/6, R: 2/6, T: 0, H: 0, E: 0}
  parameters: {N: 1e7, work: 1, cycle: 7}
  define:
    open: t < 20 or (t >= 50 and mod(t - 50, cycle) < work)
    infected: I + D + A + R + T
  flows:
    S -> I: if(open, 1, 0.175) * S * (0.57 * I + 0.011 * (D + R) + 0.456 * A) / N
    I -> D: 0.171 * I
    I -> A: 0.125 * I
    I -> H: 0.034 * I
    D -> R: 0.125 * D
    D -> H: 0.034 * D
    A -> R: 0.371 * A
    A -> T: 0.012 * A
    A -> H: 0.017 * A
    R -> T: 0.027 * R
    R -> H: 0.017 * R
    T -> H: 0.017 * T
    T -> E: 0.003 * T

horizon: {end: 400, step: 0.05}
output: {trajectories: [infected, E]}

scenarios:
  one_in_seven: {}
  two_in_seven: {parameters: {work: 2}}
  three_in_seven: {parameters: {work: 3}}
  eight_in_28: {parameters: {work: 8, cycle: 28}}
  twelve_in_28: {parameters: {work: 12, cycle: 28}}

metrics:
  later_peak: peak(infected * (t >= 50))
  deaths: final(E)

claims:
  - {says: Two days a week bring no second wave, where: {scenario: two_in_seven}, value: later_peak, published: 70585.79, within: 0.001%}
  - {says: Three days do, where: {scenario: three_in_seven}, value: later_peak, published: 1295656.1, within: 0.001%}
  - {says: So do two in seven when taken monthly, where: {scenario: eight_in_28}, value: later_peak, published: 112762.70, within: 0.001%}
  - {says: A slow cycle raises the wave, where: {scenario: twelve_in_28}, value: later_peak, published: 1771909.2, within: 0.001%}

plots:
  - {name: infected, y: infected, label: infected, panels: none, log: true}
