data:
  file: ../../data/brazil.csv
  time: date
  series:
    cases: {kind: cumulative}
    deaths: {kind: cumulative}
