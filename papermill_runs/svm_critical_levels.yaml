# Section 5.3.6 expects that a lower critical level has fewer events, needs a higher η, and has a lower PPV.
# Each level has its own patients with events, so their number is drawn too. For real nights, add `data: hugcdn/D*`
# under `parameters`.
notebook: svm_critical
grid:
  critical: [85, 87, 89, 91, 93]
plot:
  - published.critical_share
  - published.bac.eta
  - published.bac.test_ppv
  - published.bac.test_tpr
  - live.bac.test_ppv
  - patients_with_events
