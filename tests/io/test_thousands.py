import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spo2lab import InputError
from spo2lab.ppg.reading import read_light

SPO2 = 90 + np.arange(300) % 9


@pytest.fixture(params=["1,234.5", "1.234,5"])
def table(request):
    marks = str.maketrans(",.", request.param[1::4])

    def table(**columns):
        rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
        lines = [";".join(columns), *(";".join(f"{value:,}" for value in row) for row in rows)]
        return "\n".join(lines).translate(marks) + "\n"

    return table


@pytest.mark.parametrize(("heading", "first", "step"), [("time_ms", 0, 1000), ("time_s", 3600, 1), ("time", 3600, 1)])
def test_times_that_all_have_a_mark_need_the_interval(read, table, heading, first, step):
    text = table(**{heading: first + step * np.arange(300)}, spo2=SPO2)
    with pytest.raises(InputError, match=r"thousands or for decimals.* 1 s or 0\.001 s apart"):
        read(text)
    for interval_s in (1, 0.001):
        recording = read(text, interval_s=interval_s)
        assert recording.interval_s == interval_s
        assert_array_equal(recording.spo2, SPO2)


def test_a_first_time_under_a_thousand_keeps_its_place(read, table):
    assert_array_equal(read(table(time_ms=20 + 1000 * np.arange(300), spo2=SPO2), interval_s=1).spo2, SPO2)


def test_seconds_with_three_decimals_stay_seconds(read):
    assert read("time_s;spo2\n" + "".join(f"{second},000;96\n" for second in range(1, 300))).interval_s == 1
    assert read("time_s,spo2\n" + "".join(f"{5 + row / 100:.3f},96\n" for row in range(300))).interval_s == 0.01


def test_decimals_beside_a_hundred_stay_decimals(read, table):
    spo2 = np.array([100, 99.125, 98.375, 97.625] * 20, dtype=object)
    assert_array_equal(read(table(time_s=range(80), spo2=spo2)).spo2, spo2)


def test_light_and_its_milliseconds_run_on_past_a_thousand(write, table):
    counts = 975 + np.arange(2000) % 50
    light = read_light(write(table(time_ms=10_000 + 10 * np.arange(2000), red=counts, ir=counts + 5)))
    assert light.fs_hz == 100
    assert_array_equal([light.red, light.ir], [counts, counts + 5])


def test_light_keeps_its_scale_when_the_finger_comes_late(write, table):
    counts = np.where(np.arange(2000) < 100, 850, 51_234) + np.arange(2000) % 50
    light = read_light(write(table(red=counts, ir=counts + 5)), fs_hz=100)
    assert_array_equal(light.red, counts)
