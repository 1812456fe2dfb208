import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spo2lab import Recording, read_oximetry
from spo2lab.oximetry import clean, find_artefacts, plot_artefacts

CALM = [96, 96, 97, 96, 95, 96] * 30
GAP = [np.nan] * 30


def ramp(first, last, count):
    return [*np.linspace(first, last, count).round()]


ARTEFACTS = {  # what comes before, the artefact, what comes after, its kind
    "before a dropout": (CALM, [62], GAP + CALM, "edge"),
    "after a brief dropout": (CALM + GAP[:4], [89], CALM, "edge"),
    "a plunge into a dropout": (CALM, ramp(86, 37, 8), GAP + CALM, "edge"),
    "at the very end": (CALM, [70, 55], [], "edge"),
    "a rise from the start": ([], ramp(60, 93, 25), CALM, "settling"),
    "a false level at the start": ([], [80] * 15, CALM, "settling"),
    "a rise after a dropout": (CALM + GAP, ramp(70, 92, 12), CALM, "settling"),
    "near zero": (CALM, [3] * 40, CALM, "impossible"),
    "a leap to 25": (CALM, [25, 26, 24, 27, 25, 26], CALM, "impossible"),
    "a spike": (CALM, [80], CALM, "impossible"),
    "a spike of three": (CALM, [70, 45, 72], CALM, "impossible"),
    "a spike upward": ([80] * 90, [100], [80] * 90, "impossible"),
    "between two leaps": (CALM, [42, 44, 41, 45] * 3, CALM, "impossible"),
    "half a minute at a floor": (CALM, [50] * 30, CALM, "floor"),
}
TRUE_LOWS = {
    "a breath held": CALM + ramp(96, 25, 100) + ramp(25, 96, 15) + CALM,
    "held and stepped": CALM + [55] * 8 + CALM + [55] * 6 + CALM,
    "lost at the nadir": CALM + ramp(96, 60, 30) + GAP + ramp(62, 96, 20) + CALM,
    "lost at the nadir for good": CALM + ramp(96, 60, 30) + GAP + CALM,
    "held, then lost": CALM + [85] * 5 + [76] * 5 + GAP + CALM,
    "a restart among apnoeas": (ramp(96, 70, 30) + ramp(70, 96, 10)) * 4 + GAP + ramp(68, 96, 10) + CALM,
    "a slow recovery from the start": ramp(65, 97, 300),
    "resting on a floor that it fell to": CALM + ramp(96, 50, 60) + [50] * 90 + ramp(50, 96, 30) + CALM,
    "one level spell": CALM + [65] * 120 + CALM,
    "nothing else": [50] * 200,
    "no sample": GAP,
}


@pytest.mark.parametrize("case", ARTEFACTS)
def test_an_artefact_goes_and_nothing_else(case):
    before, false, after, kind = ARTEFACTS[case]
    raw = Recording(before + false + after, pulse=[60] * len(before + false + after), notes=("Read.",))
    cleaned = clean(raw)
    assert_array_equal(cleaned.spo2, before + [np.nan] * len(false) + after)
    assert np.isnan(cleaned.pulse).sum() == len(false)
    assert_array_equal(raw.spo2, before + false + after)
    assert cleaned.notes[0] == "Read."
    assert f"removed {len(false)} of" in cleaned.notes[1]
    assert kind in set(find_artefacts(raw)["kind"])
    assert find_artefacts(raw)["duration_s"].sum() == len(false)
    assert clean(cleaned).notes == cleaned.notes


@pytest.mark.parametrize("case", ARTEFACTS)
def test_an_artefact_goes_at_a_higher_rate_too(case):
    before, false, after, _ = ARTEFACTS[case]
    cleaned = clean(Recording(before + false + after).resample(0.125))
    assert_array_equal(cleaned.spo2[::8], before + [np.nan] * len(false) + after)


@pytest.mark.parametrize("interval_s", [0.25, 1, 2])
@pytest.mark.parametrize("case", TRUE_LOWS)
def test_a_true_low_stays(case, interval_s):
    raw = Recording(TRUE_LOWS[case]).resample(interval_s)
    assert_array_equal(clean(raw).spo2, raw.spo2)
    assert clean(raw).notes == ()


@pytest.mark.parametrize("interval_s", [1, 4, 60])
def test_a_floor_goes_though_true_lows_come_near_it(interval_s):
    spo2 = np.array(([50] * 12 + CALM + ramp(96, 56, 40) + ramp(56, 96, 40) + CALM) * 3)
    assert_array_equal(clean(Recording(spo2, interval_s)).spo2, np.where(spo2 == 50, np.nan, spo2))


def test_a_high_floor_goes_if_it_lasts_and_comes_again():
    spo2 = np.array((CALM + [70] * 60) * 2 + CALM)
    assert_array_equal(np.isnan(clean(Recording(spo2)).spo2), spo2 == 70)


def test_the_picture_marks_what_went():
    figure = plot_artefacts(Recording([*CALM, 40, *CALM, 55, *GAP, *CALM]))
    assert len(figure.axes) == 3
    assert figure.axes[0].lines[1].get_ydata().tolist() == [40, 55]
    assert len(plot_artefacts(Recording(CALM)).axes) == 1


def test_real_false_lows_go_and_true_ones_stay(real_data):
    nights = read_oximetry(real_data / "hugcdn/nights")
    removed = {night.name: 1 - clean(night).valid_s / night.valid_s for night in nights}
    lowest = {night.name: np.nanmin(clean(night).spo2) for night in nights}
    assert max(removed.values()) < 0.005
    assert [lowest[name] for name in ("C16", "C35", "D11", "D29")] == [86, 91, 49, 45]
    for column in ("SpO2 1", "SpO2 2", "SpO2 4", "SpO2 5"):
        for volunteer in read_oximetry(real_data / "uw-hypoxemia/1*.csv", column):
            assert_array_equal(clean(volunteer).spo2, volunteer.spo2)
