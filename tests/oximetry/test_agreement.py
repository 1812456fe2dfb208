from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from spo2lab import InputError, Recording, read_oximetry
from spo2lab.oximetry import agreement

START = datetime(2031, 2, 17, 23, 55)
COURSE = 90 + 5 * np.sin(np.arange(900) / 17) + 3 * np.sin(np.arange(900) / 41)


def test_a_case_worked_on_paper():
    found = agreement([91, 95, np.nan, 99, 90], [92, 94, 96, 96, np.nan])  # differences of -1, 1 and 3
    assert found.summary() == pytest.approx(
        {"pairs": 3, "delay_s": 0, "bias": 1, "sd": 2, "lower": -2.92, "upper": 4.92, "arms": (11 / 3) ** 0.5}
    )
    assert [line.get_ydata()[0] for line in found.plot().axes[0].lines[1:]] == pytest.approx([1, -2.92, 4.92])


def test_arrays_with_no_pair_leave_it_undefined():
    found = agreement([np.nan, np.nan], [96, 95], "fit")
    assert found.pairs == 0
    assert np.isnan([found.bias, found.sd, found.arms]).all()


@pytest.mark.parametrize("delay_s", [-12, 0, 7])
@pytest.mark.parametrize(("measured_s", "reference_s"), [(1, 1), (4, 1), (1, 4)])
def test_a_delay_is_found_across_clocks_and_rates(delay_s, measured_s, reference_s):
    reference = Recording(COURSE, start=START).resample(reference_s)
    measured = Recording(COURSE[100:] - 2, start=START + timedelta(seconds=100 + delay_s)).resample(measured_s)
    found = agreement(measured, reference, "fit")
    assert (found.delay_s, found.bias, found.sd, found.arms) == pytest.approx((delay_s, -2, 0, 2), abs=1e-9)


def test_a_level_signal_has_no_delay():
    assert agreement([95] * 50, [96] * 50, "fit").delay_s == 0


def test_what_cannot_be_paired_is_refused():
    night = Recording(COURSE, start=START)
    with pytest.raises(InputError, match="no valid moment in common"):
        agreement(night, replace(night, start=START + timedelta(days=1)))
    with pytest.raises(InputError, match="one length"):
        agreement([95, 96], [95])
    with pytest.raises(InputError, match="one of each"):
        agreement(night, COURSE)
    with pytest.raises(InputError, match="delay_s"):
        agreement(night, night, "soon")


def test_two_real_oximeters_agree_better_once_aligned(real_data):
    measured, reference = (read_oximetry(real_data / "uw-hypoxemia/100001.csv", f"SpO2 {n}") for n in (2, 5))
    plain = agreement(measured, reference)
    assert plain.arms == pytest.approx(np.sqrt(np.nanmean((measured.spo2 - reference.spo2) ** 2)))
    assert agreement(measured, reference, "fit").sd < plain.sd
