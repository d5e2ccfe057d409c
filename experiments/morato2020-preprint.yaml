title: "Morato 2020: the preprint's parameter table"
extends: [common/morato2020-mpc.yaml, common/morato2020-preprint.yaml]

sweep:
  N_m: [7, 14, 30, 60]

plots:
  - {name: symptomatic, y: I_S, label: symptomatic cases, limits: {intensive-care beds: beds}}

claims:
  - {says: "In the nominal case, 0.13 million die", where: {scenario: preprint_nominal}, value: deaths, published: 0.13e6, within: 20%}
  - {says: In the worst case 1.88 million die, value: deaths, over: max, published: 1.88e6, within: 5%}
