# The paper's three layers: rates from each week's sums, a bounded refinement, and ARIMA forecasts.
model: sird_guideline
solver: {method: euler, step: 1}

data:
  - {file: ../../data/brazil.csv, time: date, series: {cases: {kind: cumulative}, deaths: {kind: cumulative}}}
  # Imputed before 2020-04-19. The Ministry's estimate falls once.
  - {file: ../../data/brazil-recovered.csv, time: date, series: {recovered: {kind: cumulative, falls: keep}}}
  - {file: ../../data/isolation.csv, time: date, series: {isolation: isolation}}

initial:
  S: 210e6 - data.cases
  I: data.cases - data.deaths - data.recovered
  R: data.recovered
  D: data.deaths
  psi: data.isolation

fit:
  name: weekly
  from: 2020-02-26
  to: 2020-06-30
  every: 7
  with:
    model: {define: {isolation: data.isolation}}
    parameters: {alpha: 0, rho: alpha / (alpha + gamma)} # alpha is the death rate
  estimate:
    beta:
      start: change(data.cases) / integral((1 - isolation) * I * S / (S + I + R))
      bounds: &near [0.95 * start, 1.05 * start]
    gamma: {start: change(data.recovered) / integral(I), bounds: *near}
    alpha: {start: change(data.deaths) / integral(I), bounds: *near}
  match:
    - {model: I, data: data.cases - data.deaths - data.recovered}
    - {model: R, data: data.recovered, weight: 10}
    - {model: D, data: data.deaths, weight: 2}
  derive:
    rho: alpha / (alpha + gamma)
    R_t: (1 - mean(isolation)) * beta / (gamma + alpha)
  forecast:
    series: [beta, gamma, rho]
    order: [3, 1, 3]
    clamp: [lowest_positive / 2, highest]

# The paper fits running totals, and no standard error is used here.
allow: [correlated-errors, series-falls]
