title: "Pataro 2020: weekly rates and R_t over 126 days"
extends: common/pataro2020-fit.yaml

# The fitted model, run freely under the observed isolation.
model: {define: {isolation: data.isolation}}
horizon: {start: 2020-03-27, end: 2020-10-10}

metrics:
  R_t_in_june: integral(weekly.R_t * (t >= 2020-06-03 and t < 2020-07-01)) / 28
  deaths_by_october: final(D)
  reported_by_october: final(data.deaths)

plots:
  - {name: rates, kind: estimates}
  - {name: fit, kind: fit}
  - {name: fit-log, kind: fit, log: true}
  - {name: back-test, y: D, label: deaths, data: {reported deaths: data.deaths}}

claims:
  - {says: Brazil had over 1.4 million cases and 59500 deaths on 30 June, holds: "at(data.cases > 1.4e6 and data.deaths > 59500, 2020-06-30)"}
  - {says: Isolation rose to about 0.53, value: peak(data.isolation), published: 0.53, within: 0.02}
  - {says: R_t is near 1.603 in June, value: R_t_in_june, published: 1.603, within: 5%}
  - says: R_t is steady in June
    holds: abs(at(weekly.R_t, 2020-06-04) / at(weekly.R_t, 2020-06-18) - 1) < 0.1
    differs: The weekly values are 2.06, 1.30, 1.29 and 1.58.
  - says: The recovery rate settles (within a quarter of 0.045 from 22 April)
    holds: peak(abs(gamma / 0.045 - 1) * (t >= 2020-04-22 and t <= 2020-06-30)) < 0.25
  - says: The death share settles
    holds: abs(at(rho, 2020-06-30) / at(rho, 2020-06-04) - 1) < 0.25
    differs: It is still falling when the data end.
