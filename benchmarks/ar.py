"""AR-10 forecasts from every test origin of a real night: all at once, beside one statsmodels call per origin."""

import numpy as np
from statsmodels.tsa.ar_model import AutoReg
from timing import best_of, real_night

from spo2lab import read_oximetry
from spo2lab.forecast import smooth_tikhonov
from spo2lab.forecast.ar.autoregression import fit_ar, forecast_ar
from spo2lab.forecast.protocols import split_night

ORDER = HORIZON = 10

case = split_night(read_oximetry(real_night()), "published")
y, theta = case.inputs[case.split :], fit_ar(case.inputs[: case.split], ORDER)
model, origins = AutoReg(y, ORDER, trend="n"), range(ORDER, len(y) - HORIZON)
expected: list[np.ndarray] = []
plain_s = best_of(lambda: expected.extend(model.predict(theta, t + 1, t + HORIZON, dynamic=True) for t in origins), 1)
ours_s = best_of(lambda: forecast_ar(y, theta, HORIZON))
print(f"{len(origins):,} origins: statsmodels {plain_s:.2f} s, ours {ours_s * 1e3:.2f} ms")
print(f"{plain_s / ours_s:,.0f} times faster")
print(f"largest difference: {np.abs(forecast_ar(y, theta, HORIZON)[origins] - expected).max():.1e} points")

night, ten_nights = case.unsmoothed, np.tile(case.unsmoothed, 10)
ratio = best_of(lambda: smooth_tikhonov(ten_nights)) / best_of(lambda: smooth_tikhonov(night))
print(f"Tikhonov smoothing of ten times the samples takes {ratio:.1f} times as long")
