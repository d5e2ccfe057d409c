title: Three coupled regions that share intensive-care beds, with illustrative parameters

model:
  dimensions: {region: [city, towns, country]}
  states: {"S[region]": "N[region] - I[region]", "I[region]": [400, 20, 0], "R[region]": 0}
  parameters:
    N[region]: [3e6, 2e6, 1e6]
    beta[region]: [0.32, 0.24, 0.18]
    # The share of the row's contacts that are with the column's people.
    mixing[region, region]: [[0.96, 0.03, 0.01], [0.045, 0.94, 0.015], [0.03, 0.03, 0.94]]
    u[region]: 0 # share of contacts avoided
  define:
    in_care: 0.01 * sum(I)
    burden: sum(j in region, u[j] * N[j]) / sum(N)
  flows:
    S[region] -> I[region]: (1 - u[region]) * beta[region] * S[region] * sum(j in region, mixing[region, j] * I[j] / N[j])
    I[region] -> R[region]: I[region] / 7

horizon: {end: 364}
parameters: {beds: 2000}

controller:
  type: mpc
  period: 7
  horizon: 35
  cost: {stage: burden}
  constraints:
    - keep: in_care <= beds

scenarios:
  regional:
    controller:
      inputs:
        u[region]: {levels: [0, 0.3, 0.6]}
  national:
    parameters: {"u[region]": everywhere, everywhere: 0}
    controller:
      inputs:
        everywhere: {levels: [0, 0.3, 0.6]}

baselines:
  open: {controller: null}
  as_one:
    parameters: {"u[region]": everywhere, everywhere: 0}
    controller:
      inputs: {"u[region]": null, everywhere: {levels: [0, 0.3, 0.6]}}

metrics:
  peak_in_care: peak(in_care)
  total_burden: integral(burden)
  ever_infected: 1 - final(sum(S)) / sum(N)

plots:
  - {name: care, y: in_care, label: in intensive care, baselines: [open], inputs: ["u[city]", "u[towns]", "u[country]"]}

claims:
  - {says: The shared beds suffice, holds: peak_in_care <= beds}
  - {says: Regional control is the lighter burden, where: {scenario: regional}, holds: total_burden < as_one.total_burden}
