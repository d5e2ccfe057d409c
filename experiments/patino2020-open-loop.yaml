title: "Patiño 2020: no measures (i), a 25-day lockdown (ii), and testing alone (iii)"
model: seird_testing
horizon: {end: 365, step: 0.05}
solver: {method: rk4, step: 0.05}
parameters: {beds: 100}
output: {trajectories: [beds_needed]}

scenarios:
  i: {}
  ii: {parameters: {mobility: {steps: [[0, 0.1], [25, 1]]}}}
  iii_testing_0.1: {parameters: {testing: 0.1}}
  iii_testing_0.2: {parameters: {testing: 0.2}}
  iii_testing_0.4: {parameters: {testing: 0.4}}

metrics:
  peak_beds: peak(beds_needed)
  peak_day: peak_time(beds_needed)
  infected_on_day_25: at(E + I_a + I_p, 25)

plots:
  - {name: beds, y: beds_needed, panels: none, baselines: [], label: beds needed, limits: {beds: beds}}

claims:
  - says: R0 is 3
    where: {scenario: i}
    value: alpha * beta_a / gamma_a + (1 - alpha) * beta_p / gamma_p
    published: 3
    within: 0.1
    differs: The printed rates give more. We keep the rates.
  - {says: Without measures the beds are overrun, where: {scenario: i}, holds: peak_beds > beds}
  - says: 25 strict days nearly eradicate the disease
    where: {scenario: ii}
    holds: peak_beds <= beds
    differs: In the differential equations a sixth of a case remains and rebounds, 38 days later. With whole people it usually dies out; see uncertainty-lockdown-chance.
  - says: Testing alone lowers the peak (by a third or more)
    where: {scenario: [iii_testing_0.1, iii_testing_0.2, iii_testing_0.4]}
    holds: peak_beds < 2/3 * untested.peak_beds

baselines:
  untested: {parameters: {testing: 0}}
