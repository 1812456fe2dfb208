# The mixed-integer models on all ten simulated patients, for two cohorts.
notebook: mip_baseline
parameters:
  patients: 10
grid:
  seed: [0, 1]
plot:
  - published.budget.test_tpr
  - published.shifted_least_squares.test_tpr
  - live.budget.test_tpr
  - live.shifted_least_squares.test_tpr
