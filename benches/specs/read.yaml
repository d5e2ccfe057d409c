model: sir
horizon: {start: 2022-09-25, end: 2022-09-26}
data: {file: table.csv, time: date, repeated: sum, series: {x: x}} # the benchmark writes the file
metrics: {last: final(data.x)}
plots: []
