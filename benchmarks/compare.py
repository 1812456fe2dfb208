"""`evaluate.compare` with two processes against one: the early warning on 31 real nights, in four folds."""

from functools import partial

from timing import best_of, real_night

from spo2lab import evaluate, forecast, read_oximetry

nights, models = list(read_oximetry(real_night("*D*"))), {"warning": forecast.EarlyWarning()}
seconds = {}
for jobs in (1, 2):
    evaluate.compare(forecast.FallTask(), {"warm": forecast.EarlyWarning(max_rows=500)}, nights[:2], jobs=jobs)
    seconds[jobs] = best_of(partial(evaluate.compare, forecast.FallTask(), models, nights, folds=4, jobs=jobs), 1)
print(f"{seconds[2]:.1f} s with jobs=2 against {seconds[1]:.1f} s: {seconds[1] / seconds[2]:.2f} times as fast")
