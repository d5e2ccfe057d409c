title: "Morato 2020: identification from reported cases and deaths"
extends: common/morato2020-stages.yaml

horizon: {start: 2020-02-26, end: 2020-05-08}
solver: {method: rk4, step: 0.1}
parameters:
  u: {steps: [[2020-03-22, 1]]}

metrics:
  deaths: final(D)
  infected: N0 - final(S)

plots:
  - {name: nominal, kind: fit, stage: distancing, where: {scenario: nominal}, panels: none}
  - {name: nominal-log, kind: fit, stage: distancing, where: {scenario: nominal}, panels: none, log: true}
  - {name: under-reported-log, kind: fit, stage: missed_cases, where: {scenario: [one_in_30, one_in_15]}, panels: none, log: true}

claims:
  - says: The nominal recovery rate is 0.1395
    where: &nominal {scenario: nominal}
    value: gamma_S
    published: 0.1395
    within: 10%
    differs: The journal's loss drives it to its lower bound. The authors probably took the logarithm of the error instead.
  - says: The nominal transmission rate is 0.4230
    where: *nominal
    value: beta_S
    published: 0.4230
    within: 10%
    differs: &follows It makes up for the recovery rate, which is on its bound.
  - {says: The nominal death share is 0.09917, where: *nominal, value: rho, published: 0.09917, within: 10%}
  - {says: Isolation takes hold at 0.1483 a day, where: *nominal, value: alpha_on, published: 0.1483, within: 10%, differs: *follows}
  - {says: Contacts settle at 0.4914 of the usual, where: *nominal, value: psi_inf, published: 0.4914, within: 10%, differs: *follows}
  - says: With under-reporting, contacts settle near 0.57 of the usual
    where: {scenario: [one_in_30, one_in_15]}
    value: psi_inf
    published: 0.57
    within: 10%
    differs: The printed rows overshoot the reported cases about sevenfold, so they are no fit to these data.
