# How weak a pulse can each method read?
# The noise that fits the paper's Table 1 is near 0.03% of DC.
notebook: autocorrelation
parameters:
  experiments: false
grid:
  perfusion_pct: [0.05, 0.1, 0.2, 1]
  noise_pct: [0.01, 0.03, 0.1]
plot:
  - point.peak_valley.arms
  - point.autocorrelation.arms
  - point.robust.arms
  - point.peak_valley.answered
  - point.autocorrelation.answered
  - point.robust.answered
