title: "Sereno 2021: one interval of distancing, from 2 to 20"
model: switched_sir
horizon: {end: 80, step: 0.01}

parameters:
  R0: 2.5
  epsilon: 0.005 # not in the paper; backed out from its five printed results
  S_herd: 1 / R0
  u: {steps: [[2, 1], [20, 0]]}

baselines:
  free: {parameters: {R_min: R0}}

scenarios:
  strong: {parameters: {R_min: 0.5}}
  soft: {parameters: {R_min: 1.9}}
  # The constant R whose limit, from the state at time 2, is the threshold.
  optimal:
    parameters:
      R_min: log(free.S_2 / S_herd) / (free.S_2 + free.I_2 - S_herd)

metrics:
  R_interval: at(R, 2)
  S_2: at(S, 2)
  I_2: at(I, 2)
  S_limit: final(-lambert_w(-R0 * S * exp(-R0 * (S + I))) / R0)
  second_wave: peak_time(I * (t >= 20))
  rebound: peak(I * (t >= 20)) - at(I, 20)

plots:
  - {name: intervals, y: [S, I], panels: none, inputs: [], limits: {herd immunity: S_herd}}
  - {name: portrait, kind: phase, x: S, y: I, panels: none}

claims:
  - says: Strong distancing ends at S = 0.1601
    where: {scenario: strong}
    value: S_limit
    published: 0.1601
    within: 0.001
    basis: &epsilon epsilon = 0.005, backed out from the printed results.
  - {says: Its second wave peaks at 32.5, where: {scenario: strong}, value: second_wave, published: 32.5, within: 0.5, basis: *epsilon}
  - {says: Soft distancing ends at S = 0.2172, where: {scenario: soft}, value: S_limit, published: 0.2172, within: 0.001, basis: *epsilon}
  - {says: The optimal R is 1.42, where: {scenario: optimal}, value: R_interval, published: 1.42, within: 0.005, basis: *epsilon}
  - says: The optimal interval ends at S = 0.4
    where: {scenario: optimal}
    value: S_limit
    published: 0.4
    within: 0.005
    differs: At time 20 some are still infectious, and they go on infecting. Releasing at 40 would give 0.3998.
  - {says: The optimal interval has no second wave, where: {scenario: optimal}, holds: rebound < 1e-4}
  - {says: The other intervals end below the threshold, where: {scenario: [strong, soft]}, holds: S_limit < S_herd}
