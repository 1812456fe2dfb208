"""The usual figures of a night."""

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
        The figures below by name, NaN where undefined. Shares are fractions, and rates are per hour.

    Notes
    -----
    **The signal.** A gap is a run of missing SpO2. One of up to 12 s is *bridged*: for falls and swings, it takes the
    nearest valid value.

    - `interval_s`, `samples`: the seconds between samples, and their number.
    - `duration_h`, `valid_h`: the whole span, and the time with a valid SpO2, in hours.
    - `missing`, `gaps`, `longest_gap_s`: the missing samples, the number of gaps, and the longest in seconds.
    - `bridged_s`, `long_gaps`: the seconds in bridged gaps, and the number of other gaps.
    - `excluded_s`: the seconds left out by `Recording.exclude`. They count neither as missing nor as a gap.

    **The level**, over the valid samples.

    - `mean_spo2`, `median_spo2`, `min_spo2`: in percent.
    - `p1_spo2`, `p5_spo2`, `p25_spo2`, `p75_spo2`, `p95_spo2`: the percentiles.
    - `ct90`, `ct88`, `ct85`, `ct80`: the share of the time under that level. 90 is not under 90.
    - `under_90_min`, `under_88_min`, `under_85_min`, `under_80_min`: the same times in minutes.
    - `mean_pulse`, `median_pulse`, `min_pulse`, `max_pulse`, `std_pulse`: the pulse and its standard deviation, in
      beats a minute.

    **The falls**, as `find_desaturations` defines them. They are undefined if the samples are over 12 s apart.

    - `odi3`, `odi4`: the oxygen desaturation index. It counts the falls of at least 3 or 4 points from the recent
      peak, per hour of valid and bridged time.
    - `odi3_mean_baseline`, `odi4_mean_baseline`: the same for the falls that also go that far under the recent mean.
    - `area_burden`: the sum of the 3-point falls' areas, in %·min an hour. It is not the hypoxic burden.
    - `mean_depth`, `mean_length_s`: of the 3-point falls, in points and in seconds.

    **The swings**, which need no definition of a fall.

    - `delta_index`: the mean absolute difference between the means of successive 12 s periods, in points.
    - `band_power`: the variance at 0.014 to 0.033 Hz, in squared points, from windows of 512 s without a gap.

    **A scored night.** Excluded time enters none of these. Time whose breathing was not scored enters neither the AHI,
    the REI nor the hypoxic burden. Labels that cover whole minutes leave those three undefined.

    - `sleep_h`, `rem_h`, `nrem_h`: the hours of sleep, of rapid eye movement (REM) sleep and of non-REM sleep.
    - `ahi`, `ahi_rem`, `ahi_nrem`: the apnoea–hypopnoea index. It counts the scored apnoeas and hypopnoeas that begin
      in that sleep, per hour of it.
    - `rei`: the respiratory event index. It counts all of them, per hour of recording, and needs no stages.
    - `odi3_sleep`, `odi4_sleep`, `odi3_rem`, `odi3_nrem`: the falls that begin in that sleep, per hour of it that has
      a signal.
    - `ct90_sleep`, `ct90_rem`, `ct90_nrem`: the share of that sleep's valid time under 90%.
    - `hypoxic_burden`: the area of the falls that follow scored events, however shallow, in %·min per hour of sleep
      (Azarbarzin et al. 2019, European Heart Journal 40:1149).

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
    """Say when a night's rates of falls may mislead.

    Parameters
    ----------
    figures : mapping
        What `summarise` returns, or a row of `cohort_table`.

    Returns
    -------
    list of str
        A note if the samples are too far apart, the two baselines disagree or the signal is often broken.
    """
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
