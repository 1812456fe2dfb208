"""The dissertation's models as live warnings, fitted on the same patients as the early warning."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from spo2lab.errors import InputError
from spo2lab.forecast.ar import fit_ar, forecast_ar, persistence
from spo2lab.forecast.arx import Arx, fit_arx, forecast_arx
from spo2lab.forecast.baseline import Origins
from spo2lab.forecast.cleaning import INTERVAL_S, clean, steps
from spo2lab.forecast.lags import complete, future_matrix, lag_matrix
from spo2lab.forecast.mip_search import fit_mip
from spo2lab.forecast.svm import class_costs, solve_svm
from spo2lab.recording import Recording

ORDER = 10
_MIP_ROWS, _SVM_ROWS = 2500, 13_000  # as in the dissertation


def _channels(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    live = clean(recording, live=True)
    return live.spo2, np.full(len(live), np.nan) if live.pulse is None else live.pulse


class Rivals:
    """AR-10 and ARX(10, 10) forecast the signal. The MIP and the SVM are fitted to the warning's own question."""

    def __init__(
        self, recordings: Sequence[Recording], horizon_s: int, critical: float, seed: int, mip_rounds: int
    ) -> None:
        self.horizon, self.critical = steps(horizon_s), critical
        y, pulse = np.hstack([np.pad(_channels(r), ((0, 0), (0, 1)), constant_values=np.nan) for r in recordings])
        self.ar = fit_ar(y, ORDER)
        self.arx: Arx | None = None
        with suppress(InputError):  # there is no pulse
            self.arx = fit_arx(y, pulse, ORDER, ORDER)

        lags, low = lag_matrix(y, ORDER), future_matrix(y, self.horizon).min(axis=1)
        usable = np.flatnonzero(complete(lags, low) & (y > critical))
        drawn = np.random.default_rng(seed).permutation(usable)
        rows = Origins(drawn, lags[drawn], np.full(len(drawn), float(critical)), y[drawn], low[drawn])
        self.mip = self.svm = np.full(ORDER, np.nan)
        with suppress(InputError):  # too few critical samples among those drawn
            labels = np.where(rows.abnormal[:_SVM_ROWS], 1.0, -1.0)
            self.svm = solve_svm(rows.lags[:_SVM_ROWS] - critical, labels, class_costs(labels, 1, 1, critical))
            self.mip = fit_mip(rows.take(np.arange(len(drawn))[:_MIP_ROWS]), rounds=mip_rounds).coefficients

    def scores(self, recording: Recording) -> dict[str, np.ndarray]:
        """Each model's score every 2 s, higher for more danger. Where the pulse is missing, ARX falls back on AR."""
        y, pulse = _channels(recording)
        lags, ar = lag_matrix(y, ORDER), -forecast_ar(y, self.ar, self.horizon).min(axis=1)
        scores = {"level": -y, "persistence": (y <= self.critical) * 1.0, "ar": ar, "arx": np.full(len(y), np.nan)}
        if self.arx is not None:
            arx = -forecast_arx(y, pulse, self.arx, persistence(pulse, self.horizon)).min(axis=1)
            scores["arx"] = np.where(np.isnan(arx), ar, arx)
        return scores | {"mip": -lags @ self.mip, "svm": (lags - self.critical) @ self.svm}


def grid_index(recording: Recording) -> np.ndarray:
    """For each sample, its place among the rivals' scores, or −1 if it falls between them."""
    place = recording.time_s / INTERVAL_S
    latest = np.floor(place + 1e-9).astype(int)
    return np.where(
        (place - latest < 1e-6) | (recording.interval_s >= INTERVAL_S) | (recording.interval_s % 1 > 0), latest, -1
    )
