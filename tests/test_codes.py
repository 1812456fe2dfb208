"""Names from the readers to the site. Every planted name begins with Zq, or is a number or a name of spo2lab's own."""

import csv
import json
import re
import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

from spo2lab import InputError, apnoea, oximetry, ppg, read_oximetry, walk
from spo2lab.commands import main
from spo2lab.core.files import data_home
from spo2lab.forecast import simulate_patient
from spo2lab.io import names
from spo2lab.io.names import Key, people
from spo2lab.runner.catalogue import builtin_notebooks, open_notebook
from spo2lab.runner.job import plan
from spo2lab.runner.redaction import Redactor
from spo2lab.runner.starter import write_example_cohort
from spo2lab.runner.sweep import open_sweep
from spo2lab.workbench.results import read_results
from tests.io import labs
from tests.released import LATEST
from tests.test_privacy import marks_under

NIGHTS = "Zqward/**/*"
SLEEPERS = {"Zqabel", "Zqbaker", "Zqcole", "Zqdunn", "Zqeast", "101"}
WALKERS = [f"Zqwalk{letter}" for letter in "abcdefghijk"] + ["102"]


def write_nights(samples):
    """A file, subfolders and a table of subjects, with scoring, a file that cannot be read and two sheets."""

    def night(number):
        recording = simulate_patient(30, samples, 0, number)
        return pd.DataFrame({"time_s": recording.time_s, "spo2": recording.spo2, "pulse": recording.pulse})

    frames = {"Zqabel": night(0), "101": night(1), "Zqbaker/night": night(2), "Zqcole/night": night(3)}
    frames["Zqlong"] = pd.concat([night(4).assign(subject="Zqdunn"), night(5).assign(subject="Zqeast")])
    for name, frame in frames.items():
        (path := Path(f"Zqward/{name}.csv")).parent.mkdir(parents=True, exist_ok=True)
        frame.to_csv(path, index=False)
        if name != "Zqlong":
            Path(f"Zqward/{name}-nsrr.xml").write_text(labs.nsrr(), encoding="utf-8")
    Path("Zqward/Zqtorn.csv").write_text("nothing here\n")
    rows = [f"{name},Zqfirst{'x' * i},{40 + i},{'ab'[i % 2]}" for i, name in enumerate([*sorted(SLEEPERS), "Zqgone"])]
    Path("Zqsheet.csv").write_text("\n".join(["subject,first name,age,arm", *rows]))
    Path("exclusions.csv").write_text("recording,from,to,reason\nZqabel,60s,120s,zqabel took the probe off\n")


def write_walks():
    """In each of the four layouts in turn."""
    write_example_cohort(Path("made"))
    roster = pd.read_csv("made/subjects.csv").drop(columns="simulated").assign(accelerometer="", oximeter="")
    layouts = ["{name}/{kind}.csv", "{name}_{kind}.csv", "{kind}/{name}.csv", "Zqother/Zqfile{row}{kind[0]}.csv"]
    for row, name in enumerate(WALKERS):
        for kind in ("accelerometer", "oximeter"):
            file = layouts[row % 4].format(name=name, kind=kind, row=row)
            (path := Path("Zqwalks", file)).parent.mkdir(parents=True, exist_ok=True)
            Path("made", roster.subject[row], f"{kind}.csv").rename(path)
            roster.loc[row, kind] = file if row % 4 == 3 else ""
    roster.assign(subject=WALKERS).to_csv("Zqwalks/subjects.csv", index=False)


def write_lights():
    time_s = np.arange(3000) / 50
    for number, name in enumerate(["Zqabel", "Zqbaker/light", "Zqcole/light", "101"]):
        beat = np.sin(2 * np.pi * (1.1 + number / 10) * time_s) + np.random.default_rng(number).normal(0, 0.02, 3000)
        frame = pd.DataFrame({"time_s": time_s, "red": 5e4 + 250 * beat, "ir": 6e4 + 600 * beat})
        (path := Path(f"Zqward/{name}.csv")).parent.mkdir(parents=True, exist_ok=True)
        frame.assign(spo2=97, pulse=66 + 6 * number).to_csv(path, index=False)
    Path("Zqward/Zqtorn.csv").write_text("nothing here\n")


def write_pairs():
    sao2 = np.tile(np.arange(72, 100, 2), 6)
    frame = pd.DataFrame({"subject": np.repeat(sorted(SLEEPERS), 14), "sao2": sao2})
    frame.assign(spo2=sao2 + np.random.default_rng(0).integers(-2, 2, len(sao2))).to_csv("Zqpairs.csv", index=False)


def key_of(path="key.csv"):
    return {name: code for code, name in list(csv.reader(Path(path).read_text("utf-8-sig").splitlines()))[1:]}


@pytest.fixture
def in_a_run(here, monkeypatch):
    """The readers behave as in a run's kernel. Call it to give that run a key."""
    monkeypatch.setenv(names.LOG, str(here / "log"))
    monkeypatch.setattr(names, "_private", set())
    monkeypatch.setattr(names, "_public", set())

    def with_key():
        Key(here / "key.csv", may_create=True).add([])
        monkeypatch.setenv(names.KEY, str(here / "key.csv"))

    return with_key


def from_oximetry():
    nights = read_oximetry(NIGHTS)
    return [text for night in nights for text in (night.name, night.subject, *night.notes)] + nights.skipped


def from_studies():
    studies = apnoea.read_studies(NIGHTS)
    return [text for study in studies for text in (study.name, study.subject, *study.notes)] + studies.skipped


def from_cohort():
    table = oximetry.cohort_table(NIGHTS, subjects="Zqsheet.csv", extra=lambda night: {"seen": night.name})
    return [table.to_csv(), *table.attrs["skipped"], *table.attrs["rows_without_night"]]


def from_lights():
    lights, _, skipped = ppg.read_lights(NIGHTS)
    return [light.name for light in lights] + skipped


def from_walks():
    cohort = walk.read_walk_cohort("Zqwalks")
    return [name for one in cohort.subjects for name in (one.name, one.oximetry.name)] + cohort.notes_for_report


@pytest.mark.filterwarnings("ignore:Left out|The sheet")
@pytest.mark.parametrize("coded", [False, True])
@pytest.mark.parametrize(
    ("write", "read", "expected"),
    [
        (lambda: write_nights(400), from_oximetry, SLEEPERS | {"Zqtorn"}),
        (lambda: write_nights(400), from_studies, SLEEPERS | {"Zqtorn"}),
        (lambda: write_nights(400), from_cohort, SLEEPERS | {"Zqtorn", "Zqgone", "Zqfirst"}),
        (write_lights, from_lights, {"Zqabel", "Zqbaker", "Zqcole", "101", "Zqtorn"}),
        (write_walks, from_walks, set(WALKERS)),
        (write_pairs, lambda: oximetry.accuracy("Zqpairs.csv").pairs.subject, SLEEPERS),
    ],
    ids=["oximetry", "studies", "cohort", "lights", "walks", "pairs"],
)
def test_a_reader_logs_every_name_and_with_a_key_hands_out_none(in_a_run, write, read, expected, coded):
    write()
    if coded:
        in_a_run()
    shown, logged = " ".join(map(str, read())), people(names.read_log(Path("log")))
    assert expected <= logged
    if coded:
        assert not re.search(r"Zq|(?<![\w.,])10[12](?![\w.])", shown)
        assert all(key_of()[name] in shown for name in expected)
    else:
        assert all(name in " ".join(logged) for name in re.findall(r"Zq\w+", shown))


@pytest.mark.filterwarnings("ignore:Left out|The sheet")
def test_codes_change_no_figure_of_a_cohort_nor_the_row_that_a_night_gets(in_a_run):
    write_nights(400)
    sheets = {"subjects": "Zqsheet.csv", "exclusions": "exclusions.csv"}
    plain = oximetry.cohort_table(NIGHTS, **sheets)
    in_a_run()
    key = Key(Path("key.csv"))
    assert plain.excluded_s["Zqabel"] == 60
    assert plain.age.notna().all()
    for data in (NIGHTS, read_oximetry(NIGHTS)):
        coded = oximetry.cohort_table(data, **sheets)
        assert list(coded.index) == key.coded(plain.index)
        assert list(coded.subject) == key.coded(plain.subject)
        np.testing.assert_array_equal(coded.select_dtypes("number"), plain.select_dtypes("number"))


@pytest.mark.filterwarnings("ignore:Left out")
def test_a_worker_without_the_runs_environment_hands_out_codes_too(in_a_run, monkeypatch):
    def elsewhere(work, items, jobs):
        with monkeypatch.context() as patch:
            patch.delenv(names.KEY)
            patch.delenv(names.LOG)
            return [work(item) for item in items]

    write_nights(400)
    in_a_run()
    monkeypatch.setattr("spo2lab.oximetry.cohort._map", elsewhere)
    table = oximetry.cohort_table(NIGHTS, extra=lambda night: {"seen": night.name})
    assert list(table.seen) == list(table.index)
    assert key_of()["Zqdunn"] in table.index


def test_a_public_set_keeps_its_names(in_a_run):
    (folder := data_home() / "hugcdn").mkdir()
    (folder / "C1.csv").write_text("time_s,spo2\n0,96\n1,95\n")
    in_a_run()
    assert read_oximetry(folder / "C1.csv").name == "C1"
    assert not key_of()
    assert not names.read_log(Path("log"))


def test_processes_that_add_to_one_key_at_once_lose_no_row_and_agree(tmp_path):
    key, batches = Key(tmp_path / "key.csv", may_create=True), [[f"own {i}", f"shared {i % 5}"] for i in range(60)]
    with ProcessPoolExecutor(3, mp_context=get_context("spawn")) as pool:
        given = list(pool.map(key.coded, batches))
    assert given == [key.coded(batch) for batch in batches]
    assert len(set(key_of(key.path).values())) == 65


def test_a_key_keeps_awkward_names_and_refuses_what_is_no_key(tmp_path):
    awkward = ["=1+1", "'t Hart", "Doe, J.", "007", "7", "山田/night.csv [2]"]
    key = Key(tmp_path / "key.csv", may_create=True)
    assert list(map(key.real, key.coded(awkward))) == awkward
    assert len(key.codes()) == 6
    assert "'=1+1" in key_of(key.path)
    for text, cause in (("a,b\n", "not a key"), ("format_1_code,name\nA,x\nA,y\n", "two names")):
        key.path.write_text(text)
        with pytest.raises(InputError, match=cause):
            key.add(["new"])
        assert key.path.read_text("utf-8") == text
    with pytest.raises(InputError, match="is missing"):
        Key(tmp_path / "elsewhere.csv").add(["new"])


@pytest.fixture
def ward(here):
    """tiny.ipynb reads `data`, and shows each name in a table."""
    Path("ward").mkdir()
    for number, name in enumerate(["101", "102", "Zqabel_1", "Zqabel_2", "Williams"]):
        Path(f"ward/{name}.csv").write_text(f"time_s,spo2\n0,96\n1,95\n2,{90 + number}\n")
    notebook = nbformat.read("tiny.ipynb", 4)
    notebook.cells[2].source = notebook.cells[2].source.split("if data:")[0] + (
        "import pandas as pd\nnights = study.read_oximetry(data)\n"
        "study.table('low', pd.DataFrame({'low': {n.name: n.spo2.min() for n in nights}}).rename_axis('who'), 'Lows.')"
    )
    notebook.cells[4].source = notebook.cells[4].source.replace(' "pid": os.getpid(),', "")
    nbformat.write(notebook, "tiny.ipynb")


def test_names_that_are_numbers_stop_publish_until_the_run_is_repeated_as_it_says(ward, capsys):
    assert main(["run", "tiny.ipynb", "-p", "data", "ward", "--out", "reports/mine"]) == 0
    assert main(["publish", "--list", "--codes", "key.csv"]) == 0
    assert "names that need a new run with --codes: 101, 102" in capsys.readouterr().out
    assert main(["publish", "--codes", "key.csv"]) == 2
    assert not Path("site").exists()
    command, skip = re.search(r"codes: spo2lab (.*)\n.*with: (.*)", capsys.readouterr().err).groups()
    assert main(command.split()) == 0
    assert main(["publish", "--codes", "key.csv", *skip.split()]) == 0
    (run,) = Path("site/runs").iterdir()
    assert pd.read_csv(run / "low.csv", index_col="who").low[key_of()["102"]] == 91
    assert not any(re.search(r"Williams|Zq|\b10[12]\.csv", path.read_text("utf-8")) for path in run.glob("*.*"))

    (coded,) = Path("reports/runs").iterdir()
    assert main(["rerun", str(coded), "-p", "data", "ward"]) == 0  # as a colleague would, without the key
    assert main(["publish", "--codes", "other.csv", "--only", coded.name]) == 2
    assert "Give the key that it was run with" in capsys.readouterr().err


def test_a_glob_a_runs_folder_and_a_sweeps_name_reach_no_site(ward):
    Path("Zqsweep.yaml").write_text("notebook: tiny.ipynb\ngrid: {data: [ward/Zqabel*]}")
    assert main(["run", "tiny.ipynb", "-p", "data", "ward/Zqabel*", "--out", "reports/Zqfolder"]) == 0
    assert main(["sweep", "Zqsweep.yaml"]) == main(["publish", "--codes", "key.csv"]) == 0
    assert len(list(Path("site").rglob("report.html"))) == 2
    assert marks_under("site") == []


def test_a_coded_sweep_holds_no_name_and_is_reused_while_its_codes_stand(ward, capsys):
    shown = "print(data, Path(data).name); study.figure(nights[0].plot(), 'A night.')"
    grid = {"data": ["ward/Zqabel_1.csv", "ward/Zqabel*"]}
    Path("s.yaml").write_text(json.dumps({"notebook": "tiny.ipynb", "parameters": {"action": shown}, "grid": grid}))
    command = ["sweep", "s.yaml", "--codes", "key.csv", "--jobs", "2"]
    assert main(command) == main(command) == 0
    said = capsys.readouterr().out
    assert "0 run, 2 reused" in said
    assert "holds in 0 of 2 runs (fails in 2): x is large." in said
    assert marks_under("papermill_runs") == []
    assert not any(job.is_stored() for job in open_sweep("s.yaml").jobs)
    Path("key.csv").write_text(Path("key.csv").read_text("utf-8").replace(key_of()["Zqabel_2"], "B-2"), "utf-8")
    assert [job.is_stored() for job in open_sweep("s.yaml", codes=Key(Path("key.csv"))).jobs] == [True, False]


def test_a_parameter_follows_its_subject_and_a_pattern_that_codes_blind_is_refused(ward, capsys):
    Path("two.csv").write_text("subject,time_s,spo2\n" + "".join(f"Zqsub{s}x,{t},96\n" for s in "ab" for t in range(9)))
    command = ["run", "tiny.ipynb", "--codes", "key.csv", "--out", "out", "-p", "data", "two.csv"]
    assert main([*command, "-p", "label", "Zqsubbx", "-p", "action", "assert nights[1].name == label"]) == 0
    assert read_results(Path("out"))["parameters"]["label"] == key_of()["Zqsubbx"]
    assert marks_under("out") == []
    assert main([*command, "-p", "label", "Zqsuba*"]) == 2
    assert "chooses recordings by their names" in capsys.readouterr().err


@pytest.mark.parametrize("place", ["ward/key.csv", "reports/key.csv", "out/key.csv"])
def test_a_key_must_lie_outside_the_data_and_the_runs(ward, place):
    assert main(["run", "tiny.ipynb", "-p", "data", "ward", "--out", "out", "--codes", place]) == 2
    assert not Path(place).exists()


@pytest.fixture
def stored(here):
    """Copies the released run to reports/NAME, as a run on simulated data whose report says `text`."""

    def stored(name, text, **changes):
        run = shutil.copytree(LATEST / "stored/run", Path("reports", name))
        for path in filter(Path.is_file, run.rglob("*")):
            path.write_bytes(path.read_bytes().replace(b"Lindqvist-03", b"made"))
        record = json.loads((run / "results.json").read_bytes())
        record["provenance"] |= {"inputs": [], "key": name * 10}
        record |= {"data": [{"description": "", "kind": "simulated"}], "recordings": ["C1"], **changes}
        (run / "results.json").write_text(json.dumps(record))
        (run / "report.html").write_text(f"<main>\n<p>{text}</p></main>")
        return run

    Path("key.csv").write_text("format_1_code,name\nR-1,C1\nR-2,Williams\nR-3,O'Zqneil\n")
    return stored


def test_simulated_names_and_the_authors_stay_although_patients_share_them(stored):
    stored("apnoea", "C1 has a high Williams index.")
    stored("mine", "R-2 has a high Williams index.", coded=True, recordings=["R-2"])
    assert main(["publish", "--codes", "key.csv"]) == 0
    assert "C1 has a high Williams index." in Path("site/apnoea/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("report.html", "<p>Seen by o&#39;zqneil.</p>"),
        ("report.html", "<p>Mrs Williams slept.</p>"),
        ("figures/figure-1.svg", "<svg><text>O'Zqneil</text></svg>"),
        ("shares.csv", "remark\nO'Zqneil_2\n"),
    ],
)
def test_a_known_name_anywhere_leaves_the_earlier_site_as_it_was(stored, capsys, file, text):
    run = stored("mine", "R-2 slept.", coded=True, recordings=["R-2"])
    assert main(["publish", "--codes", "key.csv"]) == 0
    before = {path: path.read_bytes() for path in Path("site").rglob("*") if path.is_file()}
    (run / file).write_text(text)
    assert main(["publish", "--codes", "key.csv"]) == 2
    assert "Nothing was published, because names would remain" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path("site").rglob("*") if path.is_file()} == before


def test_a_released_run_of_the_walk_test_loses_the_names_that_it_did_not_declare(stored):
    inputs = [{"name": "Zqabel_accelerometer.csv", "sha256": "0"}]
    run = stored(
        "walk", "Zqabel is 61.", recordings=[inputs[0]["name"]], data=[{"description": "", "kind": "recorded"}]
    )
    record = json.loads((run / "results.json").read_bytes())
    record["provenance"]["inputs"], record["files"] = inputs, [*record["files"], "subjects.csv"]
    (run / "results.json").write_text(json.dumps(record))
    (run / "subjects.csv").write_text("subject,age\nZqabel,61\n")
    assert main(["publish", "--codes", "key.csv"]) == 0
    assert f"{key_of()['Zqabel']} is 61." in next(Path("site").rglob("report.html")).read_text("utf-8")
    assert marks_under("site") == []


@pytest.mark.parametrize("name", ["Williams", "Moody", "Cheng"])
def test_a_folder_is_removed_although_spo2lab_cites_its_namesake(here, name):
    Path(name).mkdir()
    Path(name, "b.csv").write_text("1")
    redactor = Redactor(plan(open_notebook("tiny.ipynb"), {"data": name}, Path("out")))
    assert redactor.message(f"Nothing in {name}.") == "Nothing in (folder)."


def test_a_scoring_file_is_neither_a_run_of_a_sweep_nor_a_fault_of_summary(here):
    write_nights(400)
    Path("s.yaml").write_text("notebook: tiny.ipynb\ngrid: {data: Zqward/Zqa*}")
    assert [Path(job.given["data"]).name for job in open_sweep("s.yaml").jobs] == ["Zqabel.csv"]
    assert main(["summary", "Zqward/Zqabel.csv", "Zqward/Zqabel-nsrr.xml"]) == 0


def test_an_unforeseen_fault_in_one_file_of_light_costs_no_other(here, monkeypatch):
    def read_signals(path):
        if path.stem == "Zqabel":
            raise KeyError("Zqcell")

    write_lights()
    monkeypatch.setattr("spo2lab.ppg.reading.read_signals", read_signals)
    lights, _, skipped = ppg.read_lights(NIGHTS)
    assert len(lights) == 3
    assert skipped[0] == "Zqabel.csv: it could not be read, for a reason that was not foreseen (KeyError)."


def settings_for(notebook):
    """Writes the notebook's kind of data, in all its layouts at once."""
    if notebook.name == "walk_test":
        write_walks()
        return {"data": "Zqwalks"}
    if notebook.name == "device_accuracy":
        write_pairs()
        return {"data": "Zqpairs.csv"}
    if notebook.name in ("autocorrelation", "pulse_tracking"):
        write_lights()
        return {"data": NIGHTS} | ({"experiments": False} if "experiments" in notebook.parameters else {})
    write_nights(2600)
    sheets = {"subjects": "Zqsheet.csv", "exclusions": "exclusions.csv", "group": "arm", "jobs": 2}
    return {"data": NIGHTS} | (sheets if notebook.name == "cohort" else {})


@pytest.mark.full_run
@pytest.mark.parametrize("notebook", builtin_notebooks(), ids=lambda notebook: notebook.name)
def test_every_notebook_runs_with_codes_on_every_layout_and_is_published(here, notebook):
    settings = notebook.settings.get("quick", {}) | settings_for(notebook)
    given = [word for name, value in settings.items() for word in ("-p", name, str(value))]
    assert main(["run", notebook.name, *given, "--codes", "key.csv"]) == 0
    assert main(["publish", "--codes", "key.csv"]) == 0
    assert marks_under("reports", "site") == []
    (run,) = Path("site/runs").iterdir()
    listed = people(read_results(run)["recordings"])
    assert key_of()["102" if notebook.name == "walk_test" else "101"] in listed
    for table in run.glob("*.csv"):
        rows = list(csv.reader(table.read_text("utf-8").splitlines()))
        assert not ({row[0] for row in rows} & listed and {row[0] for row in rows} & {"101", "102"}), table
