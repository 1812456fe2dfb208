import json
from pathlib import Path

import numpy as np
import pytest

from spo2lab import InputError, read_oximetry

KINDS = Path(__file__).parent / "inputs" / "kinds"
EXPECTED = json.loads((KINDS / "expected.json").read_text("utf-8"))


def figures(recording, names):
    spo2 = recording.spo2
    found = {"interval_s": recording.interval_s, "samples": len(spo2), "missing": np.isnan(spo2).sum()}
    found |= {"mean_spo2": round(np.nanmean(spo2), 4), "min_spo2": np.nanmin(spo2)}
    return {name: round(np.nanmean(recording.pulse), 4) if name == "mean_pulse" else found[name] for name in names}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_kind_of_file(name):
    expected = EXPECTED[name]
    if "refused" in expected:
        with pytest.raises(InputError, match=f"{expected['refused']} files are not read"):
            read_oximetry(KINDS / name)
    elif "subjects" in expected:
        found = {one.name: figures(one, expected["subjects"]["A"]) for one in read_oximetry(KINDS / name)}
        assert found == expected["subjects"]
    else:
        assert figures(read_oximetry(KINDS / name), expected) == expected


def test_a_folder_of_every_kind_names_what_it_leaves_out():
    with pytest.warns(UserWarning, match="Left out"):
        cohort = read_oximetry(KINDS)
    assert sorted(message.split(":")[0] for message in cohort.skipped) == ["health-export.xml", "watch-minutes.json"]
    assert len({recording.name for recording in cohort}) == len(cohort) == len(EXPECTED)
    assert KINDS / "sub-01_task-rest_physio.json" in cohort.files


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\xffBIOSEMI" + b" " * 500, "BDF"),
        (b"MATLAB 5.0 MAT-file" + bytes(200), r"\.mat"),
        (b"PAR1\x15\x04" + bytes(200), "Parquet"),
        (b"\x89HDF\r\n\x1a\n" + bytes(200), "HDF5"),
        (b"BZh91AY&SY" + bytes(99), "archive"),
        (b"PK\x03\x04" + bytes(99), "archive"),
        ('{"t": 0, "spo2": 96}\n' * 30, "JSON"),
        ('{"spo2": [96, 95, 94, 93, 92, 91]}', "JSON"),
        ("[96, 95, 94]", "JSON"),
        ('[{"spo2": 96}]'.encode("utf-16"), "JSON"),
        ("<night>\n<spo2>96</spo2>\n</night>", "XML"),
        ("<!DOCTYPE html><html></html>", "HTML"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 9 else "",
)
@pytest.mark.parametrize("file", ["night.csv", "night.edf"])
def test_a_format_that_is_not_read_is_named(write, content, name, file):
    with pytest.raises(InputError, match=name):
        read_oximetry(write(content, file))
