# How many subjects does a valid study need? Every cohort here is simulated.
notebook: ../notebooks/walk_test.ipynb
parameters:
  windows_per_subject: 6
  shuffles: 0
  permutations: 0
  power_effects: []
  power_subjects: []
  power_studies: 100
grid:
  gait_effect: [0.5, 1.0, 2.0]
  subjects: [12, 20, 40, 80]
plot:
  - power.rate
  - power.balanced_vote_accuracy
