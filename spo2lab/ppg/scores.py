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
    """Run several methods on one recording, and set their answers beside its references.

    Parameters
    ----------
    light
        The recording.
    curves
        The methods to run, each with its `Calibration`. The names are those of `estimate`, and "circular" for the
        circular autocorrelation. By default, the three of `estimate` run with the generic line.
    window_s
        The length of a window, at least 3 s.
    delay_s
        The seconds by which the references lag the light.

    Returns
    -------
    DataFrame
        A row for each method and window. Beside the columns of `estimate` are `method`, `calibrated`, `reference_spo2`
        and `reference_bpm`. `red` and `ir` are the method's amplitudes, as shares of the steady level.

    Examples
    --------
    >>> from spo2lab import ppg
    >>> light = ppg.Bench.generic(noise_pct=0.02).light(30)  # simulated
    >>> ppg.compare(light).method.value_counts().to_dict()
    {'peak_valley': 5, 'autocorrelation': 5, 'robust': 5}
    """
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
    """Measure how far each method is from the references.

    Parameters
    ----------
    windows
        What `compare` gives, for one recording or several joined together.
    *by
        Columns whose values are scored apart.

    Returns
    -------
    DataFrame
        A row for each method and group. `answered` is the share of windows with an SpO2, carried over or not. `bias`,
        `precision` and `arms` are the mean, SD and root mean square of their errors, in points. `pulse_error_bpm` is
        the median absolute error of the pulse rate.

    Examples
    --------
    >>> from spo2lab import ppg
    >>> windows = ppg.Bench.generic(noise_pct=0.02).run(60, spo2=(99, 80))  # simulated
    >>> scores = ppg.score(windows).loc["autocorrelation"]
    >>> float(scores.answered), bool(scores.arms < 1)
    (1.0, True)
    """
    return windows.groupby([*by, "method"], sort=False).apply(accuracy)


def outcomes(windows: pd.DataFrame, *by: str) -> pd.DataFrame:
    """Count how often each method is right, wrong or silent.

    Parameters
    ----------
    windows
        What `compare` gives. Windows with no reference are left out.
    *by
        Columns whose values are counted apart.

    Returns
    -------
    DataFrame
        A row for each method and group, with four shares of its windows:

        - `wrong`: the pulse rate is over 10 bpm from its reference, or a calibrated SpO2 is over 4 points from it.
        - `right`: neither is wrong, and both come from this window.
        - `partial`: neither is wrong, but one is missing or carried over.
        - `unanswered`: both are missing.
    """
    known = windows.dropna(subset=["reference_spo2", "reference_bpm"], how="all")
    wrong = (known["pulse_bpm"] - known["reference_bpm"]).abs() > WRONG_BPM
    wrong |= ((known["spo2"] - known["reference_spo2"]).abs() > WRONG_POINTS) & known["calibrated"]
    right, silent = ~wrong & (known["reason"] == ""), known[["spo2", "pulse_bpm"]].isna().all(axis=1)
    marks = {"right": right, "partial": ~(right | wrong | silent), "wrong": wrong, "unanswered": silent}
    return pd.DataFrame(marks).groupby([known[name] for name in (*by, "method")], sort=False).mean()


def warnings_of(light: Light, window_s: float = 6) -> list[str]:
    """Check a recording for channels that look swapped, or that have lost their steady (DC) level.

    Parameters
    ----------
    light
        The recording.
    window_s
        The length of a window, at least 3 s.

    Returns
    -------
    list of str
        The warnings that `estimate` would give.
    """
    return doubts(measure(light.pools(window_s), "autocorrelation"))


def hold_out(windows: pd.DataFrame) -> tuple[dict[str, Calibration], pd.DataFrame]:
    """Calibrate each method on the first half of a recording, and apply that to the second half.

    Parameters
    ----------
    windows
        What `compare` gives for one recording. Only the windows with a reference SpO2 are used.

    Returns
    -------
    curves : dict
        Each method's `Calibration`.
    later : DataFrame
        The calibrated windows of the second half, for `score`. They include the method "constant", which ignores the
        light and repeats the first half's mean. A useful calibration must beat it.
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
    """Add white noise to a recording, to see how each method would do on a weaker pulse.

    Parameters
    ----------
    light
        The recording. Both channels get noise of the same share of their steady level.
    snrs_db
        Signal-to-noise ratios in dB: the median power of the infrared pulse over that of the noise from 0.5 to 8 Hz.
    window_s
        The length of a window, at least 3 s.
    seed
        Of the noise.

    Returns
    -------
    DataFrame
        The rows of `compare` for each `snr_db`. The references are the same method's answers without the noise. Windows
        that had no answer even then are left out, unless the method answered none.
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
