title: "Pataro 2020: a fit to 100 days, tested on the next 26"
extends: common/pataro2020-fit.yaml

model: {define: {isolation: data.isolation}}
horizon: {start: 2020-06-04, end: 2020-06-30}

fit:
  to: 2020-06-04
  validate:
    in_sample: {from: 2020-03-27, to: 2020-06-04}
    ahead: {from: 2020-06-04, to: 2020-06-30}
    twenty_days: {from: 2020-06-04, to: 2020-06-24}

metrics:
  worst_r2_in_sample: min(weekly.in_sample.I.r2, weekly.in_sample.R.r2, weekly.in_sample.D.r2)
  worst_r2_ahead: min(weekly.ahead.I.r2, weekly.ahead.R.r2, weekly.ahead.D.r2)
  worst_error_20_days: max(weekly.twenty_days.I.worst_error, weekly.twenty_days.R.worst_error, weekly.twenty_days.D.worst_error)

plots:
  - {name: validation, kind: fit}
  - {name: rates, kind: estimates}

claims:
  - {says: "R² is above 0.99 for I, R and D in sample", holds: worst_r2_in_sample > 0.99}
  - says: R² is above 0.99 for the forecast too
    holds: worst_r2_ahead > 0.99
    differs: &june The transmission rate and the death share fell in June, which the ARIMA models could not foresee.
  - {says: The forecast is within 10% for 20 days, holds: worst_error_20_days < 0.1, differs: *june}
