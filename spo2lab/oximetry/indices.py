"""The usual figures of a night. docs/oximetry.md defines each."""

from collections.abc import Mapping

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.core.gaps import runs
from spo2lab.core.recording import Recording
from spo2lab.core.scoring import excluded
from spo2lab.oximetry.desaturations import BASELINE_S, Course, Events
from spo2lab.oximetry.sampling import SLOWEST_S, TOLERANCE, at_most_1_hz, bridge, gapless_windows
from spo2lab.oximetry.sleep import sleep_figures

LEVELS = (90, 88, 85, 80)
PERCENTILES = (1, 5, 25, 75, 95)
BAND_HZ = (0.014, 0.033)
PERIOD_S = 12


def count_jumps(recording: Recording) -> int:
    """Steps of more than 10 points from one sample to the next."""
    recording = at_most_1_hz(recording)
    return int((np.abs(np.diff(recording.spo2)) > 10 + TOLERANCE).sum())


def delta_index(recording: Recording) -> float:
    """The mean absolute difference between the means of successive 12 s periods, of those that are complete."""
    if recording.interval_s > PERIOD_S:
        return np.nan
    whole = int(recording.duration_s / PERIOD_S + 1e-9)
    edges = np.ceil(np.arange(whole + 1) * PERIOD_S / recording.interval_s - 1e-6).astype(int)
    means = np.add.reduceat(recording.spo2[: edges[-1]], edges[:-1]) / np.diff(edges)
    differences = np.abs(np.diff(means))
    return float(np.nanmean(differences)) if np.isfinite(differences).any() else np.nan


def band_power(recording: Recording) -> float:
    """The variance, in points², of cycles 30 to 71 s long: Welch's estimate from 512 s windows with no gap."""
    recording = at_most_1_hz(recording)
    if recording.interval_s > 0.5 / BAND_HZ[1]:
        return np.nan
    length = round(512 / recording.interval_s)
    windows = gapless_windows(recording.spo2, length, length // 2)
    if not len(windows):
        return np.nan
    # Importing scipy.signal for its periodogram would take longer than summarising fifty nights.
    taper, frequency = np.hanning(length + 1)[:-1], np.fft.rfftfreq(length, recording.interval_s)
    spectra = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper)
    in_band = spectra[:, (frequency >= BAND_HZ[0]) & (frequency <= BAND_HZ[1])]
    return float(2 * np.sum(np.abs(in_band) ** 2) / (len(windows) * length * np.sum(taper**2)))


def summarise(recording: Recording) -> dict[str, float]:
    """The usual figures of a night. It removes no artefact, so call `clean` first.

    Parameters
    ----------
    recording : Recording
        The night. The figures of sleep need its `stages`, and the rates of scored events need its `events`.

    Returns
    -------
    dict
        Figures by name, NaN where undefined. Shares are fractions, and rates are per hour. The main ones are:

        - `mean_spo2`, `min_spo2` (%), and `ct90`, the share of valid time under 90%.
        - `odi3`, `odi4`: falls of 3 and 4 points from the recent peak. `area_burden` is the area of the first kind.
        - `sleep_h`, and `ahi`: the scored apnoeas and hypopnoeas that begin in sleep, per hour of sleep.
        - `rei`: all scored apnoeas and hypopnoeas, per hour of recording. It needs no stages.
        - `odi3_sleep`, `ct90_sleep`. These and the AHI are also given for REM and non-REM, as in `ahi_rem`.
        - `hypoxic_burden`: the area of the falls that follow scored events, in %·min per hour of sleep.
        - `missing` samples, `gaps` and `excluded_s`. Excluded time is neither missing nor a gap.

    Examples
    --------
    >>> from spo2lab import Recording
    >>> night = Recording(([96] * 40 + [88] * 20) * 10 + [96] * 600, stages=["N2"] * 600 + ["W"] * 600)
    >>> figures = summarise(night)
    >>> round(figures["odi3"]), round(figures["odi3_sleep"])
    (30, 60)
    """
    spo2 = np.sort(recording.spo2[np.isfinite(recording.spo2)])
    if not len(spo2):
        raise InputError(f"{recording.name}: there is no valid SpO2 sample.")
    kept, bridged = ~excluded(recording), bridge(recording)
    gaps = np.diff(runs(np.isnan(recording.spo2) & kept)).ravel()
    course = Course(at_most_1_hz(bridged))
    falls = {drop: course.events(drop) for drop in (3, 4)}
    ranks = np.array([50, *PERCENTILES]) * (len(spo2) - 1) / 100
    median, *percentiles = np.interp(ranks, np.arange(len(spo2)), spo2)
    under = dict(zip(LEVELS, np.searchsorted(spo2, np.subtract(LEVELS, TOLERANCE)), strict=True))
    figures = {
        "duration_h": recording.duration_s / 3600,
        "valid_h": recording.valid_s / 3600,
        "longest_gap_s": gaps.max(initial=0) * recording.interval_s,
        "bridged_s": bridged.valid_s - recording.valid_s,
        "mean_spo2": spo2.mean(),
        "median_spo2": median,
        "min_spo2": spo2[0],
        **{f"p{share}_spo2": value for share, value in zip(PERCENTILES, percentiles, strict=True)},
        **{f"ct{level}": count / len(spo2) for level, count in under.items()},
        **{f"under_{level}_min": count * recording.interval_s / 60 for level, count in under.items()},
        **_event_figures(bridged, falls),
        "delta_index": delta_index(bridged),
        "band_power": band_power(bridged),
        **_pulse_figures(recording.pulse),
        "excluded_s": (~kept).sum() * recording.interval_s,
        **sleep_figures(recording, bridged, {drop: events["start_s"] for drop, (events, _) in falls.items()}),
    }
    counts = {"samples": len(recording), "missing": int(gaps.sum()), "gaps": len(gaps)}
    counts["long_gaps"] = len(runs(np.isnan(bridged.spo2) & kept))
    return {"interval_s": float(recording.interval_s), **counts, **{k: float(v) for k, v in figures.items()}}


def _event_figures(bridged: Recording, falls: dict[int, tuple[Events, np.ndarray]]) -> dict[str, float]:
    (events, under_mean3), (_, under_mean4) = falls[3], falls[4]
    count, hours = len(under_mean3), bridged.valid_s / 3600
    figures = {
        "odi3": count / hours,
        "odi4": len(under_mean4) / hours,
        "odi3_mean_baseline": under_mean3.sum() / hours,
        "odi4_mean_baseline": under_mean4.sum() / hours,
        "area_burden": events["area"].sum() / 60 / hours,
        "mean_depth": events["depth"].mean() if count else np.nan,
        "mean_length_s": events["length_s"].mean() if count else np.nan,
    }
    return figures if bridged.interval_s <= SLOWEST_S else dict.fromkeys(figures, np.nan)


def _pulse_figures(pulse: np.ndarray | None) -> dict[str, float]:
    names = [f"{name}_pulse" for name in ("mean", "median", "min", "max", "std")]
    if pulse is None or not len(known := np.sort(pulse[np.isfinite(pulse)])):
        return dict.fromkeys(names, np.nan)
    median = known[[(len(known) - 1) // 2, len(known) // 2]].mean()
    values = known.mean(), median, known[0], known[-1], known.std(ddof=1) if len(known) > 1 else np.nan
    return dict(zip(names, values, strict=True))


def cautions(figures: Mapping[str, float]) -> list[str]:
    """What a reader of the results of `summarise` must know about their event rates."""
    if figures["interval_s"] > SLOWEST_S:
        return [f"Samples {figures['interval_s']:g} s apart miss whole events, so the event rates are undefined."]
    notes, peak, mean = [], figures["odi3"], figures["odi3_mean_baseline"]
    if peak >= max(2 * mean, mean + 5):
        notes.append(
            f"The two baselines disagree: ODI3 is {peak:.1f} an hour from the peak and {mean:.1f} from the mean, "
            "since many falls only undo a rise or barely pass the usual level. Say which one you report."
        )
    seen_s = 3600 * figures["valid_h"] + figures["bridged_s"]
    if (stretch_s := seen_s / (figures["long_gaps"] + 1)) < BASELINE_S:
        notes.append(f"The signal runs unbroken for {stretch_s:.0f} s on average, so the event rates may be too low.")
    return notes
