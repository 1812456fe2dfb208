"""What every other part builds on: `Recording`, gaps, intervals, errors and the look of figures."""
