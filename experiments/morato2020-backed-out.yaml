title: "Morato 2020 with gamma_K = 4000, a value backed out from the paper's peak date"
extends: [common/morato2020-mpc.yaml, common/morato2020-journal.yaml, common/morato2020-preprint.yaml]

# Not in the paper. It was chosen to put the preprint's nominal peak on 2020-05-26, so that date is no evidence.
parameters: {gamma_K: 4000}

sweep:
  N_m: [7, 14]

baselines:
  isolated: {controller: null}

metrics:
  twice_the_beds: first_time(I_S > 2 * beds)

plots:
  - {name: symptomatic, y: I_S, log: true, label: symptomatic cases, baselines: [open], limits: {intensive-care beds: beds}}

claims:
  - says: The nominal epidemic peaks on 26 May
    where: {scenario: preprint_nominal}
    value: isolated.peak_date
    published: 2020-05-26
    basis: gamma_K = 4000 was chosen to give this date.
  - says: Isolation saves over a million lives
    where: {scenario: [uncertain_1, preprint_uncertain_1]}
    holds: open.deaths - isolated.deaths > 1e6
    basis: gamma_K = 4000, backed out from another claim.
  - says: Hospitals collapse on 23 May
    where: {scenario: preprint_nominal}
    value: isolated.twice_the_beds
    published: 2020-05-23
    within: 2
    basis: gamma_K = 4000, and collapse taken as twice the beds. The paper gives no threshold.
