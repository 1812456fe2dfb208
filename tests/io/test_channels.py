"""Which column is which, at what rate, and in what steps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spo2lab import InputError, read_oximetry
from tests.io.nights import PULSE, SECONDS, SPO2, STAMPS, csv

WAVE = np.sin(SECONDS).round(3)


@pytest.mark.parametrize(
    "name",
    [
        *("P.R.", "H.R.", "Pulse-Rate", "pulse_rate(bpm)", "NoninPR", "OxiPulse", "masimopulse", "Puls/min", "PRbpm"),
        *(
            "SpO2 PR",
            "SpO2_Pulse",
            "HR (SpO2)",
            "Pleth pulse rate",
            "Solar8000/PLETH_HR",
            "ox.heartrate",
            "Herzfrequenz",
        ),
    ],
)
def test_a_pulse_among_what_is_not(read, name):
    others = {"Pulse Ox PI": 2 + WAVE, "Resp (bpm)": 25 + WAVE, "Pulse strength": 50 + WAVE, "Pulse": 2 + WAVE / 2}
    recording = read(csv(time=SECONDS, **others, **{name: PULSE}, SpO2=SPO2))
    assert_array_equal([recording.spo2, recording.pulse], [SPO2, PULSE])


@pytest.mark.parametrize("name", ["SpO2", "O2", "Oxygen", "Pulse Ox", "Solar8000/PLETH_SPO2", "PulseOx SpO2", "O2 Sat"])
def test_spo2_among_what_is_not(read, name):
    others = {"O2-M1": 70 + WAVE, "O2 (uV)": 70 + WAVE, "O2 L/min": 2, "SvO2 sat": 70, "Oxygen supplied": 40}
    recording = read(csv(time=SECONDS, **others, **{name: SPO2}))
    assert_array_equal(recording.spo2, SPO2)
    assert recording.pulse is None


@pytest.mark.parametrize("scale", [0.9, 90])
def test_an_electrode_alone_is_not_spo2(read, scale):
    with pytest.raises(InputError, match="no SpO2 column"):
        read(csv(time=SECONDS, O1=scale * WAVE, O2=scale * WAVE))


@pytest.mark.parametrize("rows_hz", [2, 25, 62.5])
@pytest.mark.parametrize("blank", [np.nan, 0])
@pytest.mark.parametrize("time", ["seconds", "stamps", "none"])
def test_spo2_among_faster_rows(read, rows_hz, blank, time):
    time_s = np.arange(int(len(SPO2) * rows_hz)) / rows_hz
    spo2, pulse, expected = np.full(len(time_s), blank), np.full(len(time_s), blank), SPO2.copy()
    expected[:3] = expected[40:47] = np.nan
    spo2[np.searchsorted(time_s, SECONDS)] = np.nan_to_num(expected, nan=blank)
    pulse[np.searchsorted(time_s, SECONDS) + 1] = PULSE
    columns = {"seconds": {"time_s": time_s}, "stamps": {"time": STAMPS[0] + pd.to_timedelta(time_s, "s")}, "none": {}}
    text = csv(**columns[time], pleth=np.sin(time_s).round(2), spo2=spo2, pulse=pulse)
    recording = read(text, interval_s=1 / rows_hz if time == "none" else None)
    assert recording.interval_s == 1
    assert_array_equal([recording.spo2, recording.pulse], [expected, PULSE])
    assert abs((recording.start - STAMPS[0]).total_seconds()) < 0.01 if time == "stamps" else recording.start is None


def test_spo2_among_rows_in_unnamed_milliseconds(read):
    spo2 = np.where(np.arange(12000) % 100, np.nan, np.repeat(SPO2, 100))
    recording = read(csv(time=10 * np.arange(12000), pleth=1, spo2=spo2))
    assert (recording.interval_s, recording.spo2.tolist()) == (1, SPO2.tolist())


def test_spo2_repeated_on_uneven_waveform_rows(read):
    time_s = np.r_[0, np.cumsum(np.random.default_rng(0).uniform(0.005, 0.075, 4000))]
    time_s = time_s[time_s < len(SPO2)]
    recording = read(csv(time_s=time_s, spo2=SPO2[time_s.astype(int)]))
    assert (recording.interval_s, recording.spo2.tolist()) == (1, SPO2.tolist())


def test_a_slower_pulse_is_held_for_its_own_interval_only(read):
    pulse = np.where((SECONDS % 4 > 0) | (SECONDS == 40), np.nan, PULSE)
    assert_array_equal(read(csv(time=SECONDS, spo2=SPO2, pulse=pulse)).pulse, np.repeat(pulse[::4], 4))


@pytest.mark.parametrize("lost", [0.2, 0.5, 0.8])
def test_dropouts_are_no_rhythm(read, lost):
    spo2 = np.where(np.random.default_rng(0).random(1200) < lost, np.nan, np.tile(SPO2, 10))
    assert_array_equal(read(csv(time=np.arange(1200), spo2=spo2)).spo2, spo2)


@pytest.mark.parametrize("step", [100 / 65535, 100 / 255, 100 / 256])
def test_a_table_exported_from_stored_steps_is_whole_again(read, step):
    assert_array_equal(read(csv(time=SECONDS, spo2=(np.ceil(SPO2 / step) * step).round(3))).spo2, SPO2)


@pytest.mark.parametrize("spo2", [SPO2 + 0.3, SPO2 - 0.5, SPO2 + WAVE / 20, SPO2 / 2 + 48], ids=range(4))
def test_fractional_values_stay(read, spo2):
    assert_allclose(read(csv(time=SECONDS, spo2=spo2)).spo2, spo2, rtol=1e-12)


def test_labels_become_events(read):
    kind = np.where((SECONDS >= 10) & (SECONDS < 25), "HYP-O", np.where(SECONDS == 25, "APNEA-C", "Nothing"))
    events = read(csv(time=100 + 2 * SECONDS, spo2=SPO2, Event=kind, apnea=(SECONDS >= 60) * 1)).events
    assert events.drop(columns="kind").to_dict("list") == {
        "start_s": [20, 50, 120],
        "duration_s": [30, 2, 120],
        "label": ["HYP-O", "APNEA-C", "apnea"],
    }
    assert read(csv(time=SECONDS, spo2=SPO2)).events is None
    assert read(csv(time=SECONDS, spo2=SPO2, apnea=0)).events.empty


@pytest.mark.parametrize("name", ["ucddb/ucddb020.csv", "ucddb/ucddb027.csv", "hugcdn/nights/D1.csv.gz"])
def test_real_nights_keep_their_values_and_labels(real_data, name):
    recording, plain = read_oximetry(real_data / name), pd.read_csv(real_data / name).rename(columns=str.lower)
    rows = pd.to_timedelta(plain["time"]).dt.seconds.to_numpy() if "time" in plain else plain["time_s"].to_numpy()
    rows = (rows - rows[0]) % 86400
    valid = np.isfinite(recording.spo2[rows])
    assert_allclose(recording.spo2[rows][valid], plain["spo2"][valid].clip(upper=100), rtol=1e-9)
    labelled = np.zeros(len(recording), dtype=bool)
    for start_s, duration_s, _ in recording.events.drop(columns="kind").itertuples(index=False):
        labelled[int(start_s) : int(start_s + duration_s)] = True
    assert_array_equal(labelled[rows], plain["apnea"].notna() & ~plain["apnea"].isin([0, "Nothing"]))
