# How a forecast of apnoea fades with the minutes ahead, over three simulated cohorts.
# For real nights, add `data: hugcdn` to the parameters and take `seed` out of the grid.
notebook: sleep_apnoea
parameters:
  details: false
  patients: 9
grid:
  ahead_min: [[1], [2], [3], [5]]
  seed: [0, 1, 2]
plot:
  - forecast.auroc
  - forecast.accuracy
  - forecast.new_runs.auroc
  - channels.all.forecast.auroc
