# How the window T and the step τ change detection and false alarms, on simulated volunteers.
notebook: markov_williams
parameters:
  volunteers: 20
  map_windows: [20]
  map_steps: [5]
  map_volunteers: 1
grid:
  window: [10, 20, 40, 60]
  step: [2, 5, 10]
plot:
  - simulated.paper.false_alarm_rate
  - simulated.calibrated.false_alarm_rate
  - simulated.calibrated.tissue.sensitivity
  - simulated.calibrated.breath_holding.sensitivity
  - simulated.calibrated.bag.sensitivity
  - simulated.calibrated.bag.delay_s
