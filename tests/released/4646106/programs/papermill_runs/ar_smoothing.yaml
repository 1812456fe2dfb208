# How the smoother, the order and the horizon change the published and the live forecast, on the simulated cohort.
# `smoothing` is the published protocol's; only tikhonov looks ahead. Add `data: hugcdn/D*` for real nights.
notebook: ../notebooks/ar_arx.ipynb
parameters:
  details: false
grid:
  smoothing: [none, sma, ewma, causal, tikhonov]
  order: [2, 10, 30]
  horizon_s: [10, 20, 60]
plot:
  - published.tpr
  - published.rmse
  - live.tpr
  - live.rmse
  - persistence.tpr
