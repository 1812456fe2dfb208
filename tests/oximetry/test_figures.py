from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import welch

from spo2lab import InputError, Recording, read_oximetry
from spo2lab.oximetry import apnoea_share, clean, find_desaturations, match_scored, summarise
from spo2lab.oximetry.indices import band_power, cautions, delta_index


def dips(depth, count=1):
    """Each minute: 20 s level, 20 s down, 10 s up, 10 s level."""
    return np.tile(96 - depth * np.interp(np.arange(60), [20, 40, 50], [0, 1, 0]), count)


def test_an_event_worked_on_paper():
    (event,) = find_desaturations(Recording(dips(6))).to_dict("records")
    assert list(event.values()) == pytest.approx([20, 40, 50, 30, 96, 90, 6, 90, 0.3, 0.6, True])


def test_exactly_three_points_count_and_a_spike_does_not():
    assert len(find_desaturations(Recording(dips(3) + 0.1))) == 1
    assert find_desaturations(Recording(dips(2.9))).empty
    assert find_desaturations(Recording([96] * 30 + [80] + [96] * 30)).empty


def test_no_event_spans_a_long_gap():
    gap = [np.nan] * 13
    assert find_desaturations(Recording([96] * 60 + gap + [90] * 30 + [96] * 60)).empty
    (event,) = find_desaturations(Recording([96] * 60 + [90] * 20 + gap + [90] * 20 + [96] * 9)).itertuples()
    assert (event.end_s, event.recovered) == (79, False)


def test_a_brief_gap_is_bridged_and_counts_in_the_rate():
    spo2 = np.round(dips(5, 60))
    spo2[8::9] = spo2[1000:1012] = np.nan
    figures = summarise(Recording(spo2[:-1]))
    assert figures["odi3"] == pytest.approx(60 * 3600 / 3599)
    assert figures["bridged_s"] == figures["missing"] == 410
    assert figures["valid_h"] == pytest.approx((3599 - 410) / 3600)
    assert figures["long_gaps"] == 0
    assert figures["band_power"] == pytest.approx(summarise(Recording(np.round(dips(5, 60))))["band_power"], rel=0.05)


def test_bridging_makes_no_event_of_one_low_sample():
    assert find_desaturations(Recording([96] * 60 + [90] + [np.nan] * 12 + [96] * 60)).empty


def test_a_scale_s_rounding_changes_no_figure():
    spo2 = np.round(dips(3, 20)) - np.repeat([3, 6], 600)  # falls of exactly 3, to exactly 90 and through 88
    stored = spo2 + np.random.default_rng(0).uniform(-0.004, 0.004, len(spo2))
    assert summarise(Recording(stored)) == pytest.approx(summarise(Recording(spo2)), rel=0.005, nan_ok=True)
    assert summarise(Recording(stored))["odi3"] == 60


def test_the_mean_baseline_ignores_a_fall_that_only_undoes_a_rise():
    blips, falls = np.tile([94] * 30 + [98] * 10 + [94] * 20, 10), np.tile([96] * 60 + [92] * 20 + [96] * 20, 6)
    figures = summarise(Recording(blips))
    assert (figures["odi3"], figures["odi3_mean_baseline"]) == (60, 0)
    assert "disagree" in cautions(figures)[0]
    figures = summarise(Recording(falls))
    assert (figures["odi3_mean_baseline"], figures["odi4_mean_baseline"]) == (36, 6)  # later means hold some 92s
    assert cautions(figures) == []
    with pytest.raises(InputError, match="Choices: peak, mean"):
        find_desaturations(Recording(falls), baseline="median")


def test_rates_from_scraps_of_signal_come_with_a_caution():
    assert "unbroken for 29 s" in cautions(summarise(Recording(([96] * 30 + [np.nan] * 30) * 30)))[0]


def plain_events(y, drop, step_s):
    """The steps of docs/oximetry.md, sample by sample, for whole numbers with no gap."""
    reach, end, found = int(120 / step_s), 0, []
    for low in range(1, len(y)):
        before = range(max(end, low - reach), low)
        if low <= end or y[low] > y[start := max(before, key=lambda t: (y[t], t))] - drop:
            continue
        nadir = t = low
        while not (recovered := y[t] >= y[nadir] + max(drop - 1, drop / 2)):
            if t + 1 == len(y) or (t - nadir) * step_s >= 180:
                break
            t += 1
            nadir = t if y[t] < y[nadir] else nadir
        end = t
        while recovered and y[end] < y[start] and t + 1 < len(y) and y[t] > y[end] - 2 and (t - end) * step_s < 20:
            t += 1
            end = t if y[t] > y[end] else end
        if (end - start) * step_s >= 10:
            area = np.trapezoid(np.maximum(y[start] - y[start : end + 1], 0), dx=step_s)
            deep = y[nadir] <= y[max(0, start + 1 - reach) : start + 1].mean() - drop + 0.01
            found.append((start * step_s, nadir * step_s, end * step_s, area, recovered, deep))
    return np.reshape(found, (-1, 6))


@given(st.integers(0, 999), st.sampled_from([1, 4, 7]), st.sampled_from([2, 3, 4]))
def test_the_search_by_steps_is_the_plain_one(seed, step_s, drop):
    rng = np.random.default_rng(seed)
    y = np.repeat(80.0 + rng.integers(-3, 4, 60).cumsum().clip(-20, 20), rng.choice([1, 1, 2, 5, 19, 21, 50], 60))
    expected, columns = plain_events(y, drop, step_s), ["start_s", "nadir_s", "end_s", "area", "recovered"]
    for baseline, kept in (("peak", expected), ("mean", expected[expected[:, 5] == 1])):
        assert_allclose(find_desaturations(Recording(y, step_s), drop, baseline)[columns].astype(float), kept[:, :5])


@pytest.mark.parametrize("interval_s", [0.5, 1, 2, 4])
def test_a_thousand_events_per_valid_hour_at_any_rate(interval_s):
    night = Recording(np.r_[np.round(dips(5, 1000)), [np.nan] * 36000]).resample(interval_s)
    figures = summarise(night)
    assert (figures["odi3"], figures["odi4"]) == pytest.approx((60, 60))


def test_time_under_a_level_is_strict():
    figures = summarise(Recording([90, 89, 88, np.nan, 96], 60))
    assert (figures["ct90"], figures["ct88"], figures["under_90_min"]) == (0.5, 0, 2)
    assert np.isnan(figures["odi3"])


@pytest.mark.parametrize("count", [2, 7, 100])
def test_the_spread_is_numpy_s(count):
    spo2, pulse = np.random.default_rng(count).uniform(60, 100, (2, count))
    figures = summarise(Recording(spo2, pulse=pulse))
    assert_allclose([figures[f"{name}_spo2"] for name in ("p1", "median", "p75")], np.percentile(spo2, [1, 50, 75]))
    assert_allclose([figures["median_pulse"], figures["std_pulse"]], [np.median(pulse), pulse.std(ddof=1)])


def test_delta_index_and_band_power_of_known_signals():
    assert delta_index(Recording(np.tile(np.repeat([96, 94], 12), 10))) == 2
    seconds = np.arange(7200)
    assert band_power(Recording(94 + 2 * np.sin(2 * np.pi * seconds / 45))) == pytest.approx(2, rel=0.01)
    assert band_power(Recording(94 + 2 * np.sin(2 * np.pi * seconds / 10))) < 0.01


@pytest.mark.parametrize("interval_s", [0.1, 1, 4])
def test_delta_index_leaves_out_a_last_partial_period(interval_s):
    assert delta_index(Recording([96] * 12 + [94] * 12 + [70] * 8).resample(interval_s)) == 2
    assert np.isnan(delta_index(Recording([96] * 8).resample(interval_s)))


def test_band_power_is_scipy_s_welch():
    y = 94 + np.random.default_rng(0).normal(size=3000)
    frequency, density = welch(y, nperseg=512)
    assert band_power(Recording(y)) == pytest.approx(density[(frequency >= 0.014) & (frequency <= 0.033)].sum() / 512)


def test_matching_scored_events_on_paper():
    spo2 = np.tile([96] * 140 + [90] * 20 + [96] * 40, 3)  # nadirs at 140, 340 and 540 s
    rows = [
        (100, 15, "HYP-O"),
        (120, 12, "Obstructive Apnea"),
        (330, 15, "PB"),
        (480, 15, "APNEA-C"),
        (0, 600, "Stage 2"),
    ]
    night = Recording(spo2, events=pd.DataFrame(rows, columns=["start_s", "duration_s", "label"]), name="n")
    assert match_scored(night).loc["n", "peak"].tolist() == pytest.approx([3, 3, 2, 2 / 3, 2 / 3, 2 / 3])
    assert match_scored([night, night], after_s=44).tail(2).loc["all", "peak"].to_numpy().ravel().tolist()[:3] == [
        6,
        6,
        2,
    ]
    assert apnoea_share(night) == 42 / 600
    by_minute = replace(night, events=pd.DataFrame({"start_s": [60], "duration_s": [120], "label": ["apnea"]}))
    assert match_scored([by_minute, by_minute.between(70), Recording(spo2)]).empty
    assert apnoea_share(by_minute) == 0.2
    assert np.isnan(
        [apnoea_share(Recording(spo2)), apnoea_share(replace(night, events=night.events[4:], breathing_scored=None))]
    ).all()


def test_the_peak_baseline_follows_real_scored_events_better(real_data):
    f1 = match_scored(map(clean, read_oximetry(real_data / "ucddb"))).loc["all", "f1"]
    assert f1["peak"] > 0.6 > f1["mean"] > 0.35


@pytest.mark.parametrize("name", ["D1", "D11", "ND4"])
def test_real_odi_hardly_depends_on_lost_rows(real_data, name):
    night = read_oximetry(real_data / f"hugcdn/nights/{name}.csv.gz")
    lossy = Recording(np.where(np.random.default_rng(0).random(len(night)) < 0.05, np.nan, night.spo2))
    assert summarise(clean(lossy))["odi3"] == pytest.approx(summarise(night)["odi3"], rel=0.05)


def test_real_odi_hardly_depends_on_sampling(real_data):
    night = read_oximetry(real_data / "hugcdn/nights/D1.csv.gz")
    for interval_s in (2, 4):
        assert summarise(night.resample(interval_s))["odi3"] == pytest.approx(summarise(night)["odi3"], rel=0.06)
