title: "Morato 2020: forecasts with isolation held, and without it"
extends: [common/morato2020-forecast.yaml, common/morato2020-journal.yaml]

metrics:
  beds_full: first_time(I_S > beds)

plots:
  - {name: symptomatic, y: I_S, log: true, label: symptomatic cases, limits: {intensive-care beds: beds}}
  - {name: deaths, y: D, label: deaths, share_y: false, data: {reported deaths: data.deaths}}

claims:
  - says: The nominal epidemic peaks on 26 May
    where: {scenario: nominal}
    value: peak_date
    published: 2020-05-26
    within: 2
    differs: Probably the gain gamma_K, which the paper gives no value. We use 0; see morato2020-backed-out.
  - {says: About 2 million die without isolation, where: {scenario: uncertain_1}, value: open.deaths, published: 2e6, within: 10%}
  - says: Isolation saves over a million lives
    where: {scenario: uncertain_1}
    holds: deaths_averted > 1e6
    differs: Probably gamma_K again. At 0, isolation is too weak to stop the epidemic.
  - says: Symptomatic cases peak near 2 million (Uncertain 2)
    where: {scenario: uncertain_2}
    value: open.peak_symptomatic
    published: 2e6
    within: 10%
  - says: Symptomatic cases peak near 2 million (Uncertain 1)
    where: {scenario: uncertain_1}
    value: open.peak_symptomatic
    published: 2e6
    within: 10%
    differs: This row has twice the symptomatic share of Uncertain 2, and so twice its peak.
