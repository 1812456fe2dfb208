"""§5.2: forecasts of a fall from the baseline, fitted by mixed-integer programs."""
