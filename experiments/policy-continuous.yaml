title: Sereno's problem with a continuous input, beside five levels
extends: common/sereno2021-mpc.yaml

scenarios:
  five_levels: {}
  continuous: {controller: {inputs: {u: {levels: null, range: [0, 1]}}}}

sweep:
  I_max: [0.15, 0.05]

baselines:
  levels: {controller: {inputs: {u: {range: null, levels: [0, 0.25, 0.5, 0.75, 1]}}}}

metrics:
  cost: integral((1e4 * (S - S_herd)^2 + 1e-3 * u^2) * (t >= 2))

plots:
  - {name: prevalence, y: I, label: prevalence, panels: I_max, baselines: []}

claims:
  - {says: Both end at the threshold, value: S_limit, published: 0.3333, within: 0.005}
  - {says: The continuous input costs less, where: {scenario: continuous}, holds: cost < levels.cost}
  - says: The cap holds between decisions too
    where: {scenario: continuous}
    holds: peak_I <= I_max
    differs: The plan rides the cap at the ends of periods, where it is checked, and overshoots it in between.

# A continuous input rides the cap at the decisions, and passes it by up to 4% between them.
allow: [constraint-broken]
