title: "Pataro 2020: a weekly guideline from 27 March (a) or from 30 June (b)"
extends: common/pataro2020-fit.yaml

model: {define: {symptomatic: p_sym * I}}
horizon: {start: 2020-06-30, end: 2022-12-31}
parameters: {u: data.isolation} # the guideline starts at the level nearest to what was observed

controller:
  type: mpc
  period: 7
  horizon: 28
  inputs:
    u: {levels: [0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7], max_move: 0.05}
  cost:
    stage: 0.7 * occupancy^2 + 0.3 * u^2
  constraints:
    - keep: occupancy <= 1

# Both use the fit to 30 June, so (a) has hindsight.
scenarios:
  a: {horizon: {start: 2020-03-27}}
  b: {}

baselines:
  open:
    controller: null
    model: {define: {isolation: "if(t <= 2020-06-30, data.isolation, 0.3)"}}
  # The loosest guideline, which still gains from people's response to full hospitals.
  constant: {controller: null, parameters: {u: 0.3}}

metrics:
  peak_symptomatic: peak(symptomatic)
  peak_date: peak_time(symptomatic)
  deaths: final(D)
  open_deaths: open.deaths
  constant_deaths: constant.deaths
  saved: 1 - deaths / open.deaths

plots:
  - {name: symptomatic, y: symptomatic, log: true, label: symptomatic cases, limits: {intensive-care beds: beds}}
  - {name: deaths, y: D, log: true, label: deaths, inputs: []}

claims:
  - says: Without control, symptomatic cases peak at 540000
    where: &a {scenario: a}
    value: open.peak_symptomatic
    published: 540e3
    within: 20%
    differs: &faster The fitted rates give R_t of 2.2 to 2.4 at an isolation of 0.3. The paper's peak needs a recovery rate four times the data's.
  - {says: "Without control, the peak is on 19 September", where: &b {scenario: b}, value: open.peak_date, published: 2020-09-19, within: 7, differs: *faster}
  - {says: "Without control, 1.5 million die", where: *b, value: open.deaths, published: 1.5e6, within: 20%, differs: *faster}
  - {says: "Without control, the beds are far too few", holds: open.peak_symptomatic > 5 * beds}
  - {says: (a) stays within the beds, where: *a, holds: peak_symptomatic <= beds}
  - says: (a) peaks at 80% of the beds
    where: *a
    value: peak_symptomatic / beds
    published: 0.8
    within: 0.1
    differs: R_t is about 1 at the highest isolation, so cases stay on a plateau. The paper's weekly step for psi is unstable, and would give 0.89.
  - says: (b) peaks on 2 September
    where: *b
    value: peak_date
    published: 2020-09-02
    within: 7
    differs: The gain K lifts isolation to 0.7 within days.
  - {says: (b) stays within the beds, where: *b, holds: peak_symptomatic <= beds, differs: It starts above them.}
  - says: (b) saves 25% to 30% of the deaths
    where: *b
    value: saved
    published: 0.275
    within: 0.025
    differs: Our open loop is far worse, and only the controlled run gains from K.
  - {says: Measures last well into 2021, holds: "at(u, 2021-06-30) > 0.3"}
  - {says: Measures have eased by 2022, holds: "at(u, 2022-01-31) <= 0.4", differs: Too few people become immune.}

# Scenario b starts above the beds.
# `open` keeps the last observed guideline, but its isolation no longer follows one.
allow: [correlated-errors, series-falls, constraint-broken, series-ends-early]
