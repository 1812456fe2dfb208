import struct
from datetime import datetime

import edfio
import numpy as np
import openpyxl
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_array_equal

from spo2lab import InputError, read_oximetry

SPO2 = np.array([96, 95, 0, 93, 100, 91, 90, 89.0])
EXPECTED = np.where(SPO2 > 0, SPO2, np.nan)


def write_edf(path):
    signals = [
        edfio.EdfSignal(np.zeros(80), 10, label="EEG Fpz", physical_range=(-1, 1)),
        edfio.EdfSignal(SPO2, 1, label="SaO2", physical_range=(0, 100)),
        edfio.EdfSignal(np.array([60.0, 62, 64, 66]), 0.5, label="Pulse", physical_range=(0, 250)),
    ]
    edfio.Edf(signals, patient=edfio.Patient(name="Secret"), data_record_duration=2, annotations=[]).write(path)
    return path


def test_edf_with_channels_at_different_rates(tmp_path):
    recording = read_oximetry(write_edf(tmp_path / "a.edf"))
    assert_array_equal(recording.spo2, EXPECTED)
    assert_array_equal(recording.pulse, [60, 60, 62, 62, 64, 64, 66, 66])
    assert "Secret" not in str(vars(recording))


def test_edf_jumps_become_gaps(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+6\x14", b"+9\x14"))
    assert_array_equal(read_oximetry(path).spo2, np.insert(EXPECTED, 6, [np.nan] * 3))


def test_wfdb_by_header_signal_file_or_folder(tmp_path):
    wfdb.wrsamp("rec", 0.5, ["%"], ["SpO2"], SPO2[:, None], fmt=["16"], write_dir=str(tmp_path))
    (in_folder,) = read_oximetry(tmp_path)
    for recording in (in_folder, read_oximetry(tmp_path / "rec.hea"), read_oximetry(tmp_path / "rec.dat")):
        assert recording.interval_s == 2
        assert_array_equal(recording.spo2, EXPECTED)
    (tmp_path / "rec.dat").unlink()
    with pytest.raises(InputError, match=r"rec\.dat is missing"):
        read_oximetry(tmp_path / "rec.hea")


def write_contec(path):
    path.write_bytes(bytes(1056) + struct.pack("<7I", 2025, 3, 4, 23, 0, 0, 3) + bytes([96, 127, 127, 255, 94, 70]))
    return path


def test_contec(tmp_path):
    recording = read_oximetry(write_contec(tmp_path / "a.SpO2"))
    assert_array_equal([recording.spo2, recording.pulse], [[96, np.nan, 94], [127, np.nan, 70]])
    assert recording.start == datetime(2025, 3, 4, 23)


@pytest.mark.parametrize("keep", [0, 100, 300, 1085])
@pytest.mark.parametrize(("write", "name"), [(write_edf, "a.edf"), (write_contec, "a.SpO2")])
def test_a_cut_file_is_refused(tmp_path, write, name, keep):
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=name):
        read_oximetry(path)


def test_workbook_with_real_dates_and_a_second_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About", "this file"])
    sheet = book.create_sheet("Night")
    for row in [("Time", "SpO2"), *zip(pd.date_range("2025-03-04 23:59:57", periods=8, freq="s"), SPO2, strict=True)]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_array_equal(read_oximetry(tmp_path / "a.xlsx").spo2, EXPECTED)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="each hold a table"):
        read_oximetry(tmp_path / "a.xlsx")


@pytest.mark.parametrize("name", ["contec-auto", "contec-manual"])
def test_real_contec_binary_equals_its_csv(real_data, name):
    binary, text = (read_oximetry(real_data / "devices" / f"{name}.{suffix}") for suffix in ("SpO2", "csv"))
    assert_array_equal([binary.spo2, binary.pulse], [text.spo2, text.pulse])
    assert binary.start == text.start


@pytest.mark.parametrize(
    ("name", "interval_s", "samples", "valid"),
    [("continuous.EDF", 4, 681, 681), ("discontinuous.edf", 4, 3960, 2748), ("3234460n.dat", 60, 72, 61)],
)
def test_real_devices(real_data, name, interval_s, samples, valid):
    recording = read_oximetry(real_data / "devices" / name)
    assert (recording.interval_s, len(recording), np.isfinite(recording.spo2).sum()) == (interval_s, samples, valid)


@pytest.mark.parametrize("number", range(100001, 100007))
def test_real_four_oximeter_files(real_data, number):
    path = real_data / f"uw-hypoxemia/{number}.csv"
    recording, plain = read_oximetry(path, column="SpO2 5"), pd.read_csv(path).dropna(subset="SpO2 5")
    assert_array_equal([recording.spo2, recording.pulse], [plain["SpO2 5"], plain["Pulse 5"]])
