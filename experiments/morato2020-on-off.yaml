title: "Morato 2020: on-off distancing with a dwell time, Brazil"
extends: [common/morato2020-mpc.yaml, common/morato2020-journal.yaml]

sweep:
  N_m: [10, 14, 20, 25, 30, 40, 60]

plots:
  - {name: symptomatic, y: I_S, log: true, label: symptomatic cases, limits: {intensive-care beds: beds}}
  - {name: deaths, y: D, label: deaths, share_y: false, inputs: [], data: {reported deaths: data.deaths}}

claims:
  - says: Isolation is not relaxed before 14 August
    where: {scenario: [uncertain_1, uncertain_2]}
    value: first_opening
    over: min
    published: 2020-08-14
    within: 7
    differs: The optimal plan opens just after the peak, when the slack can no longer be lowered.
  - says: A second peak comes about 3 October
    where: {scenario: [uncertain_1, uncertain_2]}
    holds: peak(I_S * (t >= 2020-09-19)) > at(I_S, 2020-09-19)
    differs: Too few people are still susceptible by then.
  - says: Short openings recur until January
    holds: changes >= 5
    differs: The optimal plan closes again once at most. The paper's 25 days seem to be a preferred N_m.
  - says: With under-reporting, 0.13 to 1.88 million die
    where: {scenario: [uncertain_1, uncertain_2]}
    holds: deaths >= 0.13e6 and deaths <= 1.88e6
  - says: In the nominal case, 0.13 million die
    where: {scenario: nominal}
    value: deaths
    published: 0.13e6
    within: 20%
    differs: The journal's nominal row has no asymptomatic cases. The paper's figures fit the preprint's row.
