import json

import numpy as np
import pytest

from spo2lab import Recording, read_oximetry
from spo2lab.cli import main
from spo2lab.oximetry import find_desaturations, summarise
from spo2lab.oximetry.figures import band_power, delta_index
from spo2lab.resources import bundled
from tests.support import run_quickly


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


def test_no_event_spans_a_gap():
    assert find_desaturations(Recording([96] * 60 + [np.nan] + [90] * 30 + [96] * 60)).empty
    (event,) = find_desaturations(Recording([96] * 60 + [90] * 20 + [np.nan] + [90] * 20 + [96] * 9)).itertuples()
    assert (event.end_s, event.recovered) == (79, False)


@pytest.mark.parametrize("interval_s", [0.5, 1, 2, 4])
def test_a_thousand_events_per_valid_hour_at_any_rate(interval_s):
    night = Recording(np.r_[np.round(dips(5, 1000)), [np.nan] * 36000]).resample(interval_s)
    figures = summarise(night)
    assert (figures["odi3"], figures["odi4"]) == pytest.approx((60, 60))


def test_time_under_a_level_is_strict():
    figures = summarise(Recording([90, 89, 88, np.nan, 96], 60))
    assert (figures["ct90"], figures["ct88"], figures["under_90_min"]) == (0.5, 0, 2)
    assert np.isnan(figures["odi3"])


def test_delta_index_and_band_power_of_known_signals():
    assert delta_index(Recording(np.tile(np.repeat([96, 94], 12), 10))) == 2
    seconds = np.arange(7200)
    assert band_power(Recording(94 + 2 * np.sin(2 * np.pi * seconds / 45))) == pytest.approx(2, rel=0.01)
    assert band_power(Recording(94 + 2 * np.sin(2 * np.pi * seconds / 10))) < 0.01


def test_summary_goes_on_after_a_bad_file(capsys):
    assert main(["summary", "absent.csv", str(bundled("data/examples/simulated-night.csv")), "--json"]) == 2
    output = capsys.readouterr()
    (record,) = json.loads(output.out)
    assert (record["samples"], record["interval_s"], record["simulated"]) == (3600, 2, True)
    assert "absent.csv" in output.err


def test_real_odi_hardly_depends_on_sampling(real_data):
    night = read_oximetry(real_data / "hugcdn/nights/D1.csv.gz")
    for interval_s in (2, 4):
        assert summarise(night.resample(interval_s))["odi3"] == pytest.approx(summarise(night)["odi3"], rel=0.06)


def test_overview_on_a_simulated_night(tmp_path):
    assert run_quickly("overview", tmp_path)["metrics"]["odi4"] == pytest.approx(20, abs=4)


def test_overview_follows_the_apnoea_labels(tmp_path, real_data):
    results = run_quickly("overview", tmp_path, data=real_data / "hugcdn/nights/*1.csv.gz")
    assert results["metrics"]["labels.odi3_spearman"] > 0.8
