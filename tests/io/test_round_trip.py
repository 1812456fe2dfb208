"""Any recording, written in any supported layout, reads back the same."""

import csv
import gzip
import io
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from spo2lab import read_oximetry


def written(*layouts):
    return lambda when, elapsed: [when.strftime(layout) for layout in layouts]


TIMES = [
    (["time_s"], lambda when, elapsed: [elapsed]),
    (["Elapsed (ms)"], lambda when, elapsed: [1000 * elapsed]),
    (["Time [min]"], lambda when, elapsed: [f"{elapsed / 60:.4f}"]),
    (["Timestamp"], lambda when, elapsed: [int(when.replace(tzinfo=UTC).timestamp())]),
    (["unix time"], lambda when, elapsed: [1000 * int(when.replace(tzinfo=UTC).timestamp())]),
    (["DateTime"], lambda when, elapsed: [f"{(when - datetime(1899, 12, 30)) / timedelta(days=1):.8f}"]),
    (["Time"], written("%Y-%m-%d %H:%M:%S")),
    (["time"], written("%Y-%m-%dT%H:%M:%S.000Z")),
    (["Time"], written("%H:%M:%S")),
    (["Time"], written("%I:%M:%S %p")),
    (["Zeit"], written("%d.%m.%Y %H:%M:%S")),
    (["Time"], written("%Y%m%d%H%M%S")),
    (["Date", "Time"], written("%m/%d/%y", "%I:%M:%S %p")),
    (["Date", "Time"], written("%d-%b-%Y", "%H:%M:%S")),
    (["Year", "Month", "Day", "Hour", "Minute", "Second"], written("%Y", "%m", "%d", "%H", "%M", "%S")),
]


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    count, interval_s = draw(st.integers(30, 80)), draw(st.sampled_from([1, 2, 4]))
    spo2 = rng.integers(140, 201, count) / 2 if draw(st.booleans()) else rng.integers(70, 101, count) * 1.0
    pulse = rng.integers(40, 180, count) * 1.0
    absent = np.zeros(count, dtype=bool)
    absent[10 : draw(st.integers(10, 16))] = True
    spo2[absent | (rng.random(count) < 0.1)] = np.nan
    pulse[np.isnan(spo2)] = np.nan

    separator = draw(st.sampled_from([",", ";", "\t", "|", " ", "   ", "xlsx"]))
    mark = draw(st.sampled_from(["0", "-1", "127", "255", "500", "65535", "--", "N/A", ""]))
    mark = mark or ("" if separator.strip() else "-")
    scale, unit = draw(st.sampled_from([(1, ""), (1, "%"), (1, " %"), (0.01, "")]))
    decimal = draw(st.sampled_from(".,"))
    headings, stamp = draw(st.sampled_from(TIMES))
    start = datetime(2025, draw(st.integers(1, 12)), draw(st.integers(1, 28)), draw(st.sampled_from([11, 23])), 59, 40)
    rows = [
        [
            *headings,
            draw(st.sampled_from(["spo2", "SpO2(%)", "SaO2", "Oxygen Level", "SAT"])),
            draw(st.sampled_from(["PR", "Pulse Rate", "HR (bpm)"])),
        ]
    ]
    for i in np.flatnonzero(~absent).tolist():
        values = [f"{spo2[i] * scale:g}{unit}".replace(".", decimal), f"{pulse[i]:g}"] if spo2[i] > 0 else [mark, mark]
        rows.append([*stamp(start + timedelta(seconds=i * interval_s), i * interval_s), *values])
    if draw(st.booleans()):
        rows = [["Overnight report"], ["Device:", "Ring 2"], [], *rows, [], ["End of report"]]
    return spo2, pulse, interval_s, rows, separator


def as_bytes(rows, separator, encoding, newline):
    if separator == "xlsx":
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(content)
        return content.getvalue()
    if separator.startswith(" "):
        return "".join(separator.join(map(str, row)) + newline for row in rows).encode(encoding)
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(rows)
    return text.getvalue().encode(encoding)


@settings(max_examples=250)
@given(
    tables(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
)
def test_round_trip(table, encoding, newline, packed):
    spo2, pulse, interval_s, rows, separator = table
    content = as_bytes(rows, separator, encoding, newline)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "night")
        path.write_bytes(gzip.compress(content) if packed else content)
        recording = read_oximetry(path)
    assert recording.interval_s == interval_s
    assert_allclose(recording.spo2, spo2)
    assert_allclose(recording.pulse, pulse)
