# Does a difference between groups survive other definitions of the ODI?
# The cohort is simulated. For your own, add `data`, `subjects` and `group` to the parameters.
notebook: cohort
parameters:
  secondary: []
  max_traces: 0
grid:
  outcome: [odi3, odi4, odi3_mean_baseline, odi4_mean_baseline]
plot:  # of the first group after the control, in alphabetical order
  - group1.difference
  - group1.hedges_g
  - group1.hedges_g_low
