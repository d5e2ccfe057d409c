title: "Morato 2020: dwell times of a week or less"
extends: [common/morato2020-mpc.yaml, common/morato2020-journal.yaml]

sweep:
  N_m: [2, 5, 7]

plots:
  - {name: symptomatic, y: I_S, share_y: false, label: symptomatic cases, limits: {intensive-care beds: beds}}

claims:
  - says: A dwell of 7 days or less switches heavily
    holds: changes >= 10
    differs: The epidemic burns out in one wave, so there is little to switch for.
