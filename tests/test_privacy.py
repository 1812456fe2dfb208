"""The promise as a whole: marks are planted in all that must stay private, and sought in all that gets written."""

import base64
import gzip
import json
import re
import struct
from datetime import date, datetime, time
from pathlib import Path

import edfio
import nbformat
import numpy as np
import openpyxl
import pandas as pd
import pytest
import wfdb

from spo2lab.commands import main
from spo2lab.core.files import data_home
from spo2lab.runner.catalogue import open_notebook
from spo2lab.runner.job import default_folder, plan
from spo2lab.runner.redaction import Redactor
from spo2lab.runner.sweep import open_sweep
from spo2lab.workbench import load_sweep
from spo2lab.workbench.results import read_results

START = datetime(2047, 2, 17, 23, 41, 7)
MARKS = re.compile(
    rb"(?i)zq[a-z]{4}|(?<![\w.])2047(?:\b(?!\.\d)|02)|\b17[./-]0?2[./-]|\b0?2/17/|\bfeb(?:ruary)?\b|(?<![\w.])24340\d{5}\b"
)
SPO2 = np.tile([96] * 25 + [95, 94, 92, 90, 88, 88, 89, 91, 93, 95, 97, 97, 96, 96, 96], 9)
PULSE = 60 + np.arange(len(SPO2)) // 7 % 9
STAMPS = pd.date_range(START, periods=len(SPO2), freq="s")


def rows(layout):
    return "".join(layout.format(when=w, spo2=s, pulse=p) + "\n" for w, s, p in zip(STAMPS, SPO2, PULSE, strict=True))


def write_tables(folder):
    plain = rows("{when},{spo2},{pulse}")
    texts = {
        "titled.csv": f"Patient: Zqname\nBorn: 17.02.2047\ntime,spo2,pulse\n{plain}",
        "remarks.csv": "time,spo2,pulse,Zqhead\n" + rows("{when:%d/%m/%Y %H:%M:%S},{spo2},{pulse},Zqcell"),
        "epoch.tsv": "# Zqname\ntimestamp\tSpO2\n" + "".join(f"{2434059667 + i}\t{s}\n" for i, s in enumerate(SPO2)),
        "preamble.txt": f"Name: Zqname\nStart Time: {START}\nSample Rate: 1\n\nSpO2\n" + rows("{spo2}"),
        "serial.txt": "Device of Zqname\n" + rows("{when} SPO2={spo2:03}% BPM={pulse:03}"),
        "longform.csv": "Zqname\ntime,parameter,value\n" + rows("{when},SpO2,{spo2}\n{when},Zqkind,{pulse}"),
        "twice.csv": f"Zqname\ntime,spo2,pulse\n{plain}{STAMPS[-1]},96,60\n{STAMPS[5]},96,60\n",
        "sub-01_physio.json": json.dumps({"Columns": ["spo2", "Zqhead"], "SamplingFrequency": 1, "By": "Zqname"}),
        "bad-headings.csv": f"time,Zqhead,Zqname\n{plain}",
        "bad-choice.csv": f"time,SpO2 Zqleft,SpO2 Zqname\n{plain}",
        "bad-cells.csv": "time,spo2\n" + rows("{when},Zqcell's {spo2}"),
        "bad-times.csv": "time,spo2\n" + rows("Zqcell {when:%Y%m%d},{spo2}"),
        "bad-jump.csv": f"time,spo2,pulse\n{plain}2049-02-17 00:00:00,96,60\n{plain}",
        "bad-export.xml": f'<?xml version="1.0"?>\n<HealthData><Me name="Zqname" born="{START}"/></HealthData>',
        "bad-record.hea": "Zqname 17/02/2047\nZqname.dat 16\n",
        "bad-signal.hea": "bad-signal 1 1 360\nabsent.dat 16 1/% 16 0 0 0 0 SpO2\n# Zqname\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / "zipped.csv.gz").write_bytes(gzip.compress(texts["titled.csv"].encode()))
    (folder / "sub-01_physio.tsv.gz").write_bytes(gzip.compress(rows("{spo2}\t0").encode()))
    book = openpyxl.Workbook()
    book.active.title = book.properties.creator = "Zqname"
    for row in [["Zqname", START], ["Time", "SpO2"], *zip(STAMPS, SPO2.tolist(), strict=True)]:
        book.active.append(row)
    book.save(folder / "book.xlsx")
    book.copy_worksheet(book.active)
    book.save(folder / "bad-book.xlsx")


def write_binaries(folder):
    edf = edfio.Edf(
        [
            edfio.EdfSignal(SPO2.astype(float), 1, label="SaO2", transducer_type="Zqname", physical_range=(0, 100)),
            edfio.EdfSignal(np.zeros(len(SPO2)), 1, label="Zqhead", physical_range=(0, 1)),
        ],
        patient=edfio.Patient(code="Zqcode", name="Zqname", birthdate=date(2047, 2, 17)),
        recording=edfio.Recording(startdate=START.date(), hospital_administration_code="Zqward"),
        starttime=time(23, 41, 7),
        annotations=[edfio.EdfAnnotation(1, None, "Zqnote")],
    ).to_bytes()
    assert b"17.02.47" in edf
    classic = struct.pack("<HH5BIH", 3, *START.timetuple()[:6], 40 + 5 * len(SPO2), 4 * len(SPO2)).ljust(40, b"\0")
    contec = b"\0" * 8 + b"Zqname".ljust(1048, b"\0") + struct.pack("<7I", *START.timetuple()[:6], len(SPO2))
    trailer = struct.pack("<8xIIB31x", 2434059667, len(SPO2), 1)

    def samples(padding):
        return b"".join(bytes([spo2, pulse]) + bytes(padding) for spo2, pulse in zip(SPO2, PULSE, strict=True))

    contents = {
        "two-dates.edf": edf.replace(b"17.02.47", b"17.02.46"),
        "cut-short.edf": edf[:-3],
        "bad-label.edf": edf.replace(b"SaO2  ", b"Zqname"),
        "wrist.SpO2": contec + samples(0),
        "ring.vld": classic + samples(3),
        "ring-s.bin": b"\x01\x03".ljust(10, b"\0") + samples(1) + trailer,
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    about = {"comments": ["Zqname"], "base_datetime": START, "fmt": ["16"], "write_dir": str(folder)}
    wfdb.wrsamp("ward", 1, ["%"], ["SpO2"], SPO2[:, None].astype(float), **about)


def marks_under(*folders):
    """In paths and in bytes, where pictures are searched decoded: their base64 spells anything by chance."""
    found = set()
    for path in (path for folder in folders for path in Path(folder).rglob("*")):
        content = path.read_bytes() if path.is_file() else b""
        content = re.sub(rb"(?s)\nstream\n.*?endstream", b"", content)  # a PDF's, which is packed
        for _ in range(2):  # an SVG may hold a picture in turn
            content = re.sub(rb"(?<!\\)(?:[A-Za-z0-9+/]{4}){50,}", lambda run: base64.b64decode(run[0]), content)
        content = re.sub(rb"(?s)IDAT.*?IEND|\d{4}-\d\d-\d\dT[\d:.]+(?:Z|\+00:00)", b"", content)  # and the run's times
        for text in (path.as_posix().encode(), content):
            found |= {(path.name, text[max(hit.start() - 60, 0) : hit.end() + 20]) for hit in MARKS.finditer(text)}
    return sorted(found)


def test_no_mark_is_in_anything_that_run_sweep_and_publish_write(here, monkeypatch, capsys):
    (home := here / "Zqhome").mkdir()
    (desk := home / "Zqdesk & co").mkdir()
    (nights := home / "Zqward 7/Zqdoe_é/Zqonly").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("USERPROFILE", str(home))
    monkeypatch.chdir(desk)
    write_tables(nights)
    write_binaries(nights)
    assert {b"Zqname", b"2047", b"17.02."} <= set(MARKS.findall((nights / "titled.csv").read_bytes()))
    assert main(["run", "overview", "-p", "data", "../Zqward 7/Zqdoe_é/"]) == 0
    (run,) = Path("reports/runs").iterdir()
    read = {file["name"] for file in read_results(run)["provenance"]["inputs"]}
    assert read >= {path.name for path in nights.iterdir() if not path.name.startswith(("bad-", "twice", "longform"))}

    # A careless notebook, with a folder as a default and a module whose library quotes the files.
    Path("careless.py").write_text(
        "import warnings\nfrom spo2lab.io.sources import find_files\n\n"
        "def look(data, x):\n"
        "    text = next(path for path in find_files(data, True) if path.name == 'titled.csv').read_bytes().decode()\n"
        "    warnings.warn(text[:40])\n"
        "    if x:\n"
        "        raise ValueError(f'{data} has {text[:40]} and {text[:15]!r}')  # Zqcode\n"
    )
    notebook = nbformat.read(here / "tiny.ipynb", 4)
    notebook.cells[1].source += f"model_file = {str(nights / 'titled.csv')!r}\nspare_dir = '../Zqward 7'"
    notebook.cells[2].source = notebook.cells[2].source.replace(", [Path(data)]", "")
    notebook.cells[
        3
    ].source = "import careless\nprint(data, model_file, Path.cwd(), [Path(data)])\ncareless.look(data, x)"
    nbformat.write(notebook, "mine.ipynb")
    grid = {"data": ["~/Zqward 7/Zqdoe_é/Zqonly", f"{nights.parent}/Zq*/t*.csv"], "x": [0, 1]}
    Path("s.yaml").write_text(json.dumps({"notebook": "mine.ipynb", "grid": grid}))
    capsys.readouterr()
    assert main(["sweep", "s.yaml", "--jobs", "2"]) == 1
    said = capsys.readouterr().err
    assert "UserWarning: Patient: Zqname" in said
    assert "ValueError: ~/Zqward 7/Zqdoe_é/Zqonly has Patient: Zqname" in said
    runs = load_sweep("papermill_runs/s")
    assert runs["status"].tolist() == ["finished", "failed"] * 2
    assert "ValueError: (folder) has Patient" in runs["error"][1]

    assert main(["run", "mine.ipynb", "-p", "data", "..", "-p", "x", "0"]) == 0
    assert main(["run", "overview", "-p", "data", "../Zqward 7/Zqdoe_é/", "--codes", "key.csv"]) == 0
    assert main(["publish"]) == main(["publish", "--codes", "key.csv", "--skip", run.name]) == 0
    assert len(list(Path("reports").rglob("failed.ipynb"))) == 2
    assert marks_under("reports", "site") == []
    assert {name for name, _ in marks_under("papermill_runs")} == {"careless.py"}


@pytest.mark.parametrize(
    ("data", "shown"),
    [
        *((data, "(folder)") for data in ("Zqward", "Zqward/", "./Zqward/.", ".", "..", "~", "~/Zqward", "{}/Zqward")),
        *((data, "(folder)") for data in ("Zqward/Zq.date", "Zqward/absent", "Zqw*", "hugcdn/../Zqward", "C:\\Zqward")),
        *((data, "(folder)/*.csv") for data in ("Zqward/*.csv", "Zqw*/**/*.csv", "{}/Zqward/*.csv")),
        *((data, "a.csv") for data in ("Zqward/a.csv", "~/Zqward/a.csv", "Zqward/absent/a.csv")),
        *((data, data) for data in ("hugcdn", "hugcdn/D*", "motionsense/B_Accelerometer_data/wlk_7", "simulated")),
    ],
)
def test_every_way_to_write_a_folder(here, monkeypatch, data, shown):
    monkeypatch.setenv("HOME", str(here))
    Path("Zqward/Zq.date").mkdir(parents=True)
    Path("Zqward/a.csv").write_text("1")
    (data_home() / "hugcdn").mkdir()
    notebook, given = open_notebook("tiny.ipynb"), {"data": data.format(here)}
    job = plan(notebook, given, default_folder(notebook, given))
    assert job.shown["data"] == shown
    Path("s.yaml").write_text(json.dumps({"notebook": "tiny.ipynb", "grid": {"data": [given["data"]]}}))
    stored = [job.folder.name, open_sweep("s.yaml").jobs[0].folder.name, Redactor(job).message(f"in {given['data']}.")]
    assert not re.search(f"Zq|{here.name}", " ".join(stored))


@pytest.mark.parametrize("name", ["recorded", "night", "data", "96", "a"])
def test_a_folder_with_an_everyday_name_spoils_no_text(here, name):
    Path(name).mkdir()
    Path(name, "b.csv").write_text("1")
    text = "a recorded night of data at 96%, in data/published"
    cell = nbformat.v4.new_code_cell("study.say(text)", metadata={"tags": []})
    cell.outputs = [nbformat.v4.new_output("stream", text=f"{text}: {name}/b.csv")]
    redactor = Redactor(plan(open_notebook("tiny.ipynb"), {"data": name}, Path("out")))
    (stored,) = redactor.notebook(nbformat.v4.new_notebook(cells=[cell]))["cells"]
    assert stored["outputs"][0]["text"] == f"{text}: b.csv"
