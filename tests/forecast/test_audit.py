from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import fftconvolve

from spo2lab import InputError, Recording
from spo2lab.evaluate.look_ahead import audit
from spo2lab.forecast.series import clean
from spo2lab.forecast.simulate import simulate_patient

NIGHT = simulate_patient(40, 600, seed=3)
NIGHT = replace(
    NIGHT,
    spo2=pd.Series(NIGHT.spo2).ffill(),
    pulse=pd.Series(NIGHT.pulse).ffill(),
    events=pd.DataFrame({"start_s": np.arange(5, 1200, 20), "duration_s": 10, "label": "apnoea"}),
)


def series(recording):
    return pd.Series(recording.spo2)


def until_next_label(r):
    return np.append(r.events["start_s"], np.inf)[np.searchsorted(r.events["start_s"], r.time_s)] - r.time_s < 8


def in_an_event(r):
    return (
        sum((r.time_s >= start) & (r.time_s < start + length) for start, length in r.events.to_numpy()[:, :2])
        + 0.0 * r.spo2
    )


def in_place(r):
    r.spo2[:] -= 89
    return r.spo2


def noisy(function, size=0.3):
    rng = np.random.default_rng(5)  # it goes on from call to call, as an unseeded one would
    return lambda r: function(r) + size * rng.normal(size=len(r))


LEAKS = {
    "centred mean": (lambda r: series(r).rolling(11, center=True, min_periods=1).mean(), "window", 10),
    "centred median": (lambda r: series(r).rolling(7, center=True).median(), "window", 6),
    "one sample": (lambda r: np.roll(r.spo2, -1), "window", 2),
    "a trace of one sample": (lambda r: r.spo2 + 1e-4 * np.roll(r.spo2, -1), "window", 2),
    "the pulse": (lambda r: r.spo2 + np.roll(r.pulse, -3), "window", 6),
    "the truth": (lambda r: series(r)[::-1].rolling(11, min_periods=1).min()[::-1] <= 89, "window", 20),
    "one column": (lambda r: np.column_stack([r.spo2, np.roll(r.spo2, -2)]), "window", 4),
    "spikes removed": (lambda r: series(r).mask((series(r).diff() < -20) & (series(r).diff(-1) < -20)), "window", 2),
    "filled backwards": (lambda r: series(r).bfill(), "gaps", 60),
    "short gaps interpolated": (lambda r: series(r).bfill(limit=2), "gaps", 4),
    "the pulse interpolated": (lambda r: r.spo2 + pd.Series(r.pulse).interpolate(), "gaps", 60),
    "scaled": (lambda r: (r.spo2 - np.nanmean(r.spo2)) / np.nanstd(r.spo2), "recording", None),
    "ranked": (lambda r: series(r).rank(), "recording", None),
    "share of the night": (lambda r: r.time_s / r.duration_s, "recording", None),
    "labels": (until_next_label, "window", None),
}
HONEST = {
    "level": lambda r: r.spo2,
    "constant": lambda r: np.zeros(len(r)),
    "trailing mean": lambda r: series(r).ffill().rolling(30).mean(),
    "scaled by the past": lambda r: (series(r) - series(r).expanding().mean()) / series(r).expanding().std(),
    "by FFT": lambda r: fftconvolve(series(r).ffill(), np.ones(9))[: len(r)],
    "in place": in_place,
    "refuses gaps": lambda r: np.asarray_chkfinite(r.spo2),
    "seeded by length": lambda r: r.spo2 + np.random.default_rng(0).normal(size=(5, len(r))).mean(axis=0),
    "a recording at another rate": lambda r: clean(r, live=True, interval_s=3),
}


@pytest.mark.parametrize("name", LEAKS)
def test_it_catches_a_leak_and_says_how_far(name):
    function, extent, ahead_s = LEAKS[name]
    found = audit(function, NIGHT)
    assert (found.looks_ahead, found.extent) == (True, extent)
    assert found.ahead_s == ahead_s if ahead_s else found.ahead_s > (300 if extent == "recording" else 0)


@pytest.mark.parametrize("name", HONEST)
def test_it_passes_an_honest_function(name):
    found = audit(HONEST[name], NIGHT)
    assert (found.looks_ahead, found.ahead_s) == (False, 0)
    assert found.trials >= 12


@pytest.mark.parametrize("seed", range(4))
def test_randomness_is_not_taken_for_look_ahead(seed):
    rng = np.random.default_rng(seed)
    for function in (
        noisy(series),
        lambda r: rng.binomial(20, np.nan_to_num(np.clip((97 - r.spo2) / 50, 0, 1))),
        lambda r: r.spo2 * rng.lognormal() + rng.standard_cauchy(len(r)).cumsum(),
    ):
        found = audit(function, NIGHT, seed=seed)
        assert (found.looks_ahead, found.random) == (False, True)


@pytest.mark.parametrize("name", ["centred mean", "one sample", "filled backwards", "scaled"])
def test_randomness_does_not_hide_it(name):
    function, extent, ahead_s = LEAKS[name]
    found = audit(noisy(function), NIGHT)
    assert found.extent == extent
    assert found.ahead_s == ahead_s or not ahead_s


def test_outputs_at_their_own_interval():
    def by_minute(r):
        return series(r).groupby(r.time_s // 60).mean()

    assert audit(by_minute, NIGHT, interval_s=60).looks_ahead
    assert not audit(lambda r: by_minute(r).shift(), NIGHT, interval_s=60).looks_ahead
    with pytest.raises(InputError, match="give their interval_s"):
        audit(by_minute, NIGHT)


def test_what_cannot_be_audited_does_not_pass():
    with pytest.raises(InputError, match="nothing to audit"):
        audit(lambda r: r.spo2 * np.nan, NIGHT)
    with pytest.raises(InputError, match="every altered recording"):
        audit(
            lambda r: {NIGHT.spo2.tobytes() + NIGHT.pulse.tobytes(): r.spo2}[r.spo2.tobytes() + r.pulse.tobytes()],
            NIGHT,
        )
    with pytest.raises(InputError, match="needs 20"):
        audit(series, Recording([95] * 5))


def test_a_scorers_hindsight_is_the_future_too():
    def ended(r):
        return np.searchsorted(r.events["start_s"] + r.events["duration_s"], r.time_s, "right")

    def next_stage(r):
        return np.append(r.stages[20:], [""] * 20) == "N2"

    scored = replace(NIGHT, stages=["N2"] * len(NIGHT)).exclude(1100, 1110)
    assert audit(in_an_event, scored).looks_ahead and audit(next_stage, scored).looks_ahead
    assert audit(lambda r: np.full(len(r), len(r.exclusions)), scored).looks_ahead
    assert not audit(ended, scored).looks_ahead and not audit(lambda r: r.stages == "N2", scored).looks_ahead
