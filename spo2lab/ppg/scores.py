"""How near each method comes to a reference."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, unknown
from spo2lab.oximetry.two_oximeters import agreement
from spo2lab.ppg.calibration import GENERIC, Calibration
from spo2lab.ppg.estimation import METHODS, conclude, doubts, measure
from spo2lab.ppg.filters import HIGH_PASS_HZ, LOW_PASS_HZ
from spo2lab.ppg.light import Light
from spo2lab.ppg.movement.survey import Survey
from spo2lab.ppg.report import HEADINGS

WRONG_BPM, WRONG_POINTS = 10, 4

Curves = Mapping[str, Calibration]


def compare(light: Light, curves: Curves | None = None, window_s: float = 6, delay_s: float = 0) -> pd.DataFrame:
    """A row per method and window, beside the references. `curves` names the methods and gives their calibrations."""
    pools, references = light.pools(window_s), light.references(window_s, delay_s)
    curves = curves or dict.fromkeys(METHODS, GENERIC)
    for method in curves:
        if method not in (*METHODS, "circular"):
            raise unknown("method", method, [*METHODS, "circular"])
    survey = Survey.of(pools)
    results = [
        conclude(survey, method, curve).join(references).assign(method=method, calibrated=curve is not GENERIC)
        for method, curve in curves.items()
    ]
    return pd.concat(results, ignore_index=True)


def accuracy(windows: pd.DataFrame) -> pd.Series:
    """The share of windows answered; SpO2's bias, precision (SD) and A_rms in points; the median error in pulse."""
    spo2 = agreement(windows["spo2"], windows["reference_spo2"])
    pulse_error = (windows["pulse_bpm"] - windows["reference_bpm"]).abs().dropna()
    values = (windows["spo2"].notna().mean(), spo2.bias, spo2.sd, spo2.arms, pulse_error.median())
    return pd.Series(values, list(HEADINGS), dtype=float)


def score(windows: pd.DataFrame, *by: str) -> pd.DataFrame:
    """For each method within the columns `by`: `answered`, `bias`, `precision`, `arms` and `pulse_error_bpm`.

    The errors are of the windows answered, carried ones included. SpO2's are in points, and the pulse's is a median.
    """
    return windows.groupby([*by, "method"], sort=False).apply(accuracy)


def outcomes(windows: pd.DataFrame, *by: str) -> pd.DataFrame:
    """The shares of windows that are `right`, `partial`, `wrong` and `unanswered`, by method within the columns `by`.

    A wrong one has a pulse over 10 bpm or a calibrated SpO2 over 4 points from its reference, whatever its `reason`.
    A partial one is not wrong, but lacks one of the two or is carried over. Windows with no reference are left out.
    """
    known = windows.dropna(subset=["reference_spo2", "reference_bpm"], how="all")
    wrong = (known["pulse_bpm"] - known["reference_bpm"]).abs() > WRONG_BPM
    wrong |= ((known["spo2"] - known["reference_spo2"]).abs() > WRONG_POINTS) & known["calibrated"]
    right, silent = ~wrong & (known["reason"] == ""), known[["spo2", "pulse_bpm"]].isna().all(axis=1)
    marks = {"right": right, "partial": ~(right | wrong | silent), "wrong": wrong, "unanswered": silent}
    return pd.DataFrame(marks).groupby([known[name] for name in (*by, "method")], sort=False).mean()


def warnings_of(light: Light, window_s: float = 6) -> list[str]:
    """What `estimate` would warn of: channels that look swapped, or that have lost their DC level."""
    return doubts(measure(light.pools(window_s), "autocorrelation"))


def hold_out(windows: pd.DataFrame) -> tuple[dict[str, Calibration], pd.DataFrame]:
    """Calibrate each method on the first half of the windows that have a reference, and apply that to the second.

    The method "constant" ignores the light and repeats the first half's mean: a calibration must beat it.
    """
    known = windows.dropna(subset="reference_spo2")
    if known.empty:
        raise InputError("No window has a reference SpO2.")
    early = known["time_s"] <= known["time_s"].median()
    curves, parts = {}, []
    for method, first in known[early].groupby("method", sort=False):
        curves[method] = Calibration.fit(first["ratio"], first["reference_spo2"])
        later = known[~early & (known["method"] == method)]
        parts.append(later.assign(spo2=curves[method](later["ratio"]), calibrated=True))
    parts.append(later.assign(method="constant", spo2=first["reference_spo2"].mean(), pulse_bpm=np.nan))
    return curves, pd.concat(parts, ignore_index=True)


def add_noise(light: Light, snrs_db: Iterable[float], window_s: float = 6, seed: int = 0) -> pd.DataFrame:
    """Windows with white noise added, whose references are the same method's answers without it.

    The signal is infrared's median AC power. The noise is the same share of DC in both channels, and is counted
    within the filters' band. Windows that have no answer even without noise are left out, unless a method has no other.
    """
    clean, pools = compare(light, window_s=window_s), light.pools(window_s)
    answered = clean["spo2"].notna()
    if not answered.any():
        raise InputError("No window has an answer, so there is no pulse to add noise to.")
    pulse_rms = np.median(pools.ac[1].std(axis=1)[answered.groupby(clean["time_s"]).any()])
    in_band = (LOW_PASS_HZ - HIGH_PASS_HZ) / (light.fs_hz / 2)
    noise = np.random.default_rng(seed).normal(size=(2, len(light.ir))) * pulse_rms / np.sqrt(in_band)
    kept = answered | ~answered.groupby(clean["method"]).transform("any")
    steps = []
    for snr_db in snrs_db:
        red, ir = np.stack([light.red, light.ir]) * (1 + noise * 10 ** (-snr_db / 20))
        noisy = compare(replace(light, red=red, ir=ir), window_s=window_s)
        steps.append(noisy.assign(snr_db=snr_db, reference_spo2=clean["spo2"], reference_bpm=clean["pulse_bpm"])[kept])
    return pd.concat(steps, ignore_index=True)
