"""EDF, WFDB and Viatom files as devices write them."""

import gzip
import struct
import warnings
from datetime import date, datetime

import edfio
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from spo2lab import InputError, read_oximetry
from spo2lab.io.formats.detection import read_signals
from tests.io.nights import PULSE, SECONDS, SPO2, csv


def edf(spo2=SPO2, physical=(0, 127), digital=(-32768, 32767), others=(), **options):
    signal = edfio.EdfSignal(spo2, 1, label="SpO2", physical_range=physical, digital_range=digital)
    return edfio.Edf([signal, *others], data_record_duration=10, **options).to_bytes()


def put(content, at, field):
    return content[:at] + field + content[at + len(field) :]


@pytest.mark.parametrize(
    ("physical", "digital"),
    [
        ((0, 100), (-32768, 32767)),
        ((-3000, 3000), (-32768, 32767)),
        ((0, 100), (-2048, 2047)),
        ((0, 102.3), (0, 1023)),
        ((0, 100), (0, 255)),
        ((0, 120), (-128, 127)),
    ],
)
def test_whole_percents_come_back_sample_by_sample(read, physical, digital):
    spo2, step = SPO2.copy(), np.ptp(physical) / np.ptp(digital)
    spo2[17] = 95.5
    found = read(edf(spo2, physical, digital)).spo2
    assert_array_equal(np.delete(found, 17), np.delete(spo2, 17))
    assert found[17] == pytest.approx(95.5, abs=step / 2 + 1e-9)


@pytest.mark.parametrize("digital", [(-32768, 32767), (-2048, 2047), (0, 255)])
def test_a_fractional_signal_stays_fractional(read, digital):
    content = edf(93 + 4 * np.sin(SECONDS / 9), (0, 100), digital)
    assert_allclose(read(content).spo2, edfio.read_edf(content).signals[0].data, atol=0.0016)


def test_an_unscaled_value_under_the_stated_range_is_kept(read):
    content = edf(SPO2 - 15, (0, 100), (0, 100))
    assert_array_equal(read(put(put(content, 360, b"80"), 376, b"80")).spo2, SPO2 - 15)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:512].replace(b" ", b"\0") + content[512:],
        lambda content: put(content, 360, b"0,0     127,0   -32768.032767,0 "),
        lambda content: put(content, 244, b"10,000"),
        lambda content: put(content, 236, b"-1"),
        lambda content: put(content, 236, b"  "),
        lambda content: put(content, 184, b"256"),
        lambda content: put(content, 168, b"00/00/0099:99:99"),
        lambda content: put(content, 8, "Müller\n".encode()),
        lambda content: put(content, 192, b"EDF+D"),
        lambda content: content + b"\x1a",
        gzip.compress,
    ],
    ids=["NULs", "commas", "duration", "-1", "no count", "size", "date", "name", "no times", "end mark", "gzip"],
)
def test_an_edf_is_known_by_its_content_and_read_despite_its_header(read, damage):
    recording = read(damage(edf()))
    assert (recording.interval_s, recording.spo2.tolist()) == (1, SPO2.tolist())


def test_a_table_named_edf_is_a_table(write):
    assert_array_equal(read_oximetry(write(csv(time=SECONDS, spo2=SPO2), "a.edf")).spo2, SPO2)


@pytest.mark.parametrize(
    ("at", "field", "cause"),
    [
        (244, b"0 ", "no duration"),
        (252, b"x", "number of channels"),
        (368, b"high", "no scale"),
        (472, b"x", "samples"),
    ],
)
def test_an_edf_that_cannot_be_read_names_the_cause(write, at, field, cause):
    with pytest.raises(InputError, match=cause):
        read_oximetry(write(put(edf(), at, field), "a.edf"))


def test_no_damage_to_an_edf_gives_a_traceback_or_a_warning(write):
    content, rng = put(edf(annotations=[edfio.EdfAnnotation(3, 2, "x")]), 192, b"EDF+D"), np.random.default_rng(0)
    outcomes = set()
    for at in [*range(168, 256, 2), *range(448, 528, 2), *range(688, 704), *range(788, 830)]:
        path = write(put(content, at, rng.choice([b"\x01", b"-", b",", b"9", b"e9", b"\xff", b"  "])), "a.edf")
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                outcomes.add(type(read_oximetry(path)).__name__)
            except InputError:
                outcomes.add("refused")
    assert outcomes == {"Recording", "refused"}


def test_a_cut_edf_gives_its_whole_records(read):
    recording = read(edf()[:-3])
    assert_array_equal(recording.spo2, SPO2[:110])
    assert "11 whole data records of 12" in recording.notes[0]


@pytest.mark.parametrize("emptied", [range(12), [0], [5, 6]])
def test_edf_records_with_empty_time_annotations_follow_on(read, emptied):
    content = put(edf(annotations=[], recording=edfio.Recording(startdate=date(2031, 2, 17))), 192, b"EDF+D")
    for record in emptied:
        content = content.replace(stamp := b"+%d\x14\x14" % (10 * record), bytes(len(stamp)))
    recording = read(content)
    assert_array_equal(recording.spo2, SPO2)
    assert recording.start == datetime(2031, 2, 17)
    assert f"{len(emptied)} of the 12 data records" in recording.notes[0]


def test_edf_annotations_are_events(read):
    marks = [edfio.EdfAnnotation(70.5, 12, "Hypopnée"), edfio.EdfAnnotation(3, None, "Lights off")]
    events = read(edf(annotations=marks, starttime=datetime(1, 1, 1, 23, 0, 0, 250000).time())).events
    assert events.drop(columns="kind").to_numpy().tolist() == [[3, 0, "Lights off"], [70.5, 12, "Hypopnée"]]
    assert read(edf()).events is None


def test_differing_edf_dates_raise_no_warning(write):
    path = write(put(edf(recording=edfio.Recording(startdate=date(2031, 2, 17))), 168, b"01.01.85"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read_signals(path)[0].start.year == 2031
        assert read_oximetry(path).notes == ()


def test_units_tell_channels_apart(read):
    others = [
        edfio.EdfSignal(80 + np.sin(SECONDS), 1, label=label, physical_dimension=unit)
        for label, unit in (("O2", "uV"), ("SaO2", "mV"), ("Pulse", "mV"))
    ]
    recording = read(edf(others=[*others, edfio.EdfSignal(PULSE, 1, label="PR", physical_range=(0, 300))]))
    assert_array_equal([recording.spo2, recording.pulse], [SPO2, PULSE])


def segment(folder, name, **signals):
    values, count = np.column_stack(list(signals.values())), len(signals)
    wfdb.wrsamp(name, 1, ["NU"] * count, list(signals), values, fmt=["16"] * count, write_dir=str(folder))


@pytest.mark.parametrize("layout", [False, True])
def test_a_wfdb_record_of_segments_is_one_recording(write, tmp_path, layout):
    segment(tmp_path, "rec_1", SpO2=SPO2[:50], Pulse=PULSE[:50])
    segment(tmp_path, "rec_2", **({"Pulse": PULSE[60:]} if layout else {}) | {"SpO2": SPO2[60:], "Pulse": PULSE[60:]})
    if layout:
        write("rec_layout 2 1 0\n~ 0 1/% 16 0 0 0 0 SpO2\n~ 0 1/bpm 16 0 0 0 0 Pulse\n", "rec_layout.hea")
    write(f"rec/{3 + layout} 2 1 120\n{'rec_layout 0' * layout}\nrec_1 50\n~ 10\nrec_2 60\n", "rec.hea")
    for name in ("rec.atr", "rec.st", "RECORDS"):
        write(b"\x00\x58\x17\xfc", name)
    (recording,) = cohort = read_oximetry(tmp_path)
    gap = np.where((SECONDS >= 50) & (SECONDS < 60), np.nan, 1)
    assert_array_equal([recording.spo2, recording.pulse], [SPO2 * gap, PULSE * gap])
    assert (recording.name, cohort.skipped) == ("rec", [])
    with pytest.raises(InputError, match="annotations"):
        read_oximetry(tmp_path / "rec.atr")


def test_wfdb_samples_of_one_frame_are_not_averaged(write):
    spo2 = np.where(SECONDS == 9, 0, SPO2)
    write(np.column_stack([spo2.reshape(-1, 2), PULSE[::2]]).astype("<i2").tobytes(), "rec.dat")
    header = "rec 2 0.5 60\nrec.dat 16x2 1/% 16 0 0 0 0 SpO2\nrec.dat 16 1 16 0 0 0 0 HR\n"
    recording = read_oximetry(write(header, "rec.hea"))
    assert recording.interval_s == 1
    assert_array_equal([recording.spo2, recording.pulse], [np.where(spo2, spo2, np.nan), np.repeat(PULSE[::2], 2)])


def viatom(version, interval_s, repeats=1):
    samples = np.zeros((len(SPO2), 3 if version == 6 else 5), np.uint8)
    samples[:, 0], samples[:, 1], samples[4, :3] = SPO2, PULSE, 255
    header = struct.pack("<HH5BIH", version, 2031, 2, 17, 23, 55, 0, 40 + samples.size, interval_s * len(SPO2))
    return header.ljust(40, b"\0") + np.repeat(samples, repeats, axis=0).tobytes()


RING_S = b"\x01\x03" + bytes(8) + viatom(6, 1)[40:] + struct.pack("<8xIIB31x", 1929138900, len(SPO2), 1)


@pytest.mark.parametrize(
    ("content", "interval_s"),
    [(viatom(3, 4), 4), (viatom(3, 4, repeats=2), 4), (viatom(5, 2), 2), (viatom(6, 1), 1), (RING_S, 1)],
    ids=["3", "3, each sample twice", "5", "6", "O2Ring S"],
)
def test_viatom(read, content, interval_s):
    recording = read(content)
    assert (recording.interval_s, recording.start) == (interval_s, datetime(2031, 2, 17, 23, 55))
    assert_array_equal([recording.spo2, recording.pulse], np.where(SECONDS == 4, np.nan, [SPO2, PULSE]))


def test_a_viatom_file_cut_in_half_keeps_its_rate(read):
    recording = read(viatom(5, 2)[: 40 + 5 * 60 + 2])
    assert (recording.interval_s, len(recording)) == (2, 60)
    assert "cut short" in recording.notes[0]
    for content, cause in ((viatom(4, 4), "version 4"), (viatom(3, 7), "duration"), (RING_S[:-9], "closing bytes")):
        with pytest.raises(InputError, match=cause):
            read(content)
