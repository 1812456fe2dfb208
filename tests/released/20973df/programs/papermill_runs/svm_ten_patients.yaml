# Algorithm 4 with the whole grid on all ten simulated patients, for two cohorts.
notebook: svm_critical
parameters:
  patients: 10
grid:
  seed: [0, 1]
plot:
  - published.bac.test_bac
  - published.ridge.test_bac
  - live.bac.test_bac
  - live.ridge.test_bac
