model: seir
horizon: {end: 365}
metrics: {peak_I: peak(I)}
