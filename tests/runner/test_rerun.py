import json
import shutil
from pathlib import Path

import nbformat
import pytest
from papermill.parameterize import parameterize_notebook

from spo2lab import InputError
from spo2lab.commands import main
from spo2lab.core.files import bundled, data_home
from spo2lab.runner.catalogue import edited_copy, open_notebook
from spo2lab.runner.comparison import Run, compare, open_run
from spo2lab.runner.job import plan
from spo2lab.runner.rerun import plan_rerun
from spo2lab.workbench import results
from tests.released import FIRST

NIGHT = FIRST / "stored/simulated-night.csv"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def released(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(FIRST / "stored/run", tmp_path / "old")


def edited(folder, change):
    record = results.read_results(folder)
    change(record)
    return Run(folder, record)


def test_a_released_run_asks_for_its_input_and_names_a_changed_one(released, capsys):
    before = contents(released)
    assert main(["rerun", "old"]) == 2
    assert "'simulated-night.csv', was not found. Say where with: spo2lab rerun old -p data" in capsys.readouterr().err
    for out in ("old", "./old/../old", "old/figures"):
        assert main(["rerun", "old", "-p", "data", str(NIGHT), "--out", out]) == 2
    Path(NIGHT.name).write_bytes(b"".join(NIGHT.read_bytes().splitlines(keepends=True)[:300]))
    assert main(["rerun", "old/results.json"]) == 1
    said = capsys.readouterr().out
    assert "Parameters: same" in said
    assert "simulated-night.csv has another hash: 95a3ad0a7a53" in said
    assert "share: 0.2816666666666667 -> " in said
    assert "the notebook differs" not in said
    assert contents(released) == before


def test_an_input_is_found_by_its_bytes_or_asked_for(released):
    run, asked = open_run(released), []
    job = plan_rerun(run, {}, None, lambda question: asked.append(question) or str(NIGHT))
    assert (len(asked), job.given) == (1, {"data": str(NIGHT), "level": 92, "draw": True})
    Path("deep/down").mkdir(parents=True)
    Path(NIGHT.name).write_bytes(b"another night")
    shutil.copy(NIGHT, "deep/down")
    assert Path(plan_rerun(run, {}, None, pytest.fail).given["data"]) == Path("deep/down", NIGHT.name)


@pytest.mark.parametrize(("stored", "found"), [("s*.csv", "ucddb/s*.csv"), ("their nights", "ucddb"), ("x*", None)])
def test_a_released_runs_folder_or_glob_is_found_by_its_files(released, stored, found):
    (data_home() / "ucddb").mkdir()
    shutil.copy(NIGHT, data_home() / "ucddb")
    notebook = released / "notebook.ipynb"
    notebook.write_bytes(notebook.read_bytes().replace(b"'simulated-night.csv'", repr(stored).encode()))
    assert plan_rerun(open_run(released), {}, None, lambda question: "asked").given["data"] == (found or "asked")


def test_a_run_takes_its_parameters_and_modules_to_another_machine(here, tmp_path_factory, monkeypatch, capsys):
    Path("lib/mine").mkdir(parents=True)
    Path("lib/mine/__init__.py").write_text("from .parts import K")
    Path("lib/mine/parts.py").write_text("K = 5")
    Path("Ward").mkdir()
    Path("Ward/night.csv").write_text("1")
    data = "study.uses('nights', 'recorded', Path(label).iterdir()); os = type('NoPid', (), {'getpid': int})"
    action = f"sys.path.append('lib'); import mine; x *= mine.K; {data}"
    settings = ["-p", "x", "4", "-p", "label", "./Ward", "-p", "action", action]
    assert main(["run", "tiny.ipynb", *settings, "--out", "site/run"]) == 0
    stored = results.read_results(Path("site/run"))
    assert [module["name"] for module in results.modules_of(stored)] == ["mine/__init__.py", "mine/parts.py"]
    assert not any("modules" in name for name in stored["files"])
    assert plan_rerun(open_run(Path("site/run")), {}, None, pytest.fail).given["label"] == "Ward"

    results.withhold_modules(Path("site"))
    assert not list(Path("site").rglob("*.py"))
    elsewhere = tmp_path_factory.mktemp("colleague") / "desk"
    shutil.copytree("site/run", elsewhere / "bare")
    results.expose_modules(Path("site/run"), shutil.copytree("site/run", elsewhere / "whole"))
    monkeypatch.chdir(elsewhere)
    assert main(["rerun", "whole"]) == main(["run", "whole/notebook.ipynb"]) == 2
    assert capsys.readouterr().err.count("-p label PATH") == 2
    assert main(["rerun", "bare", "-p", "label", str(here / "Ward")]) == 2
    assert "mine/parts.py, and came without a copy" in capsys.readouterr().err
    Path("mine").mkdir()
    Path("mine/__init__.py").write_text("K = 'the colleague has another'")
    assert main(["rerun", "whole", "-p", "label", str(here / "Ward"), "--out", "again"]) == 0
    assert "Code: same" in capsys.readouterr().out
    assert results.read_results(Path("again"))["metrics"]["double"] == 40

    notebook = open_notebook("again/notebook.ipynb")
    assert notebook.cells == open_notebook(str(here / "tiny.ipynb")).cells
    assert plan(notebook, {"label": "new"}, Path("out")).given == {"x": 4, "label": "new", "action": action}
    plain, values = parameterize_notebook(nbformat.read("again/notebook.ipynb", 4), {"count": 7}), {}
    exec(plain.cells[1].source + "\n" + plain.cells[2].source, values)
    assert (values["x"], values["count"]) == (4, 7)


def test_what_papermill_injected_survives_even_if_undeclared(here):
    notebook = nbformat.read("tiny.ipynb", 4)
    source = "# Parameters\nx = 3.5\nextra = [1]\ncount = int('4')\n"
    notebook.cells.insert(2, nbformat.v4.new_code_cell(source, metadata={"tags": ["injected-parameters"]}))
    nbformat.write(notebook, "done.ipynb")
    opened, values = open_notebook("done.ipynb"), {}
    exec(opened.cells[1][1], values)
    assert (opened.kept, values["extra"], values["count"]) == ({"x": 3.5}, [1], 4)


@pytest.mark.parametrize(
    ("change", "heading", "words", "agrees"),
    [
        (lambda run: run["parameters"].update(level=90), "Parameters", "level: 92.0 -> 90", True),
        (lambda run: run["provenance"]["inputs"].clear(), "Inputs", "only in the first run", True),
        (lambda run: run["provenance"].update(notebook_sha256=""), "Code", "the notebook differs", True),
        (lambda run: run["provenance"].update(modules=[{"name": "m.py"}]), "Code", "may differ: m.py", True),
        (lambda run: run["provenance"]["packages"].update(numpy="3"), "Packages", "numpy: 2.4.6 -> 3", True),
        (lambda run: run["metrics"].update(share=0.28167), "Metrics", "-> 0.28167", False),
        (lambda run: run["metrics"].update(undefined=0), "Metrics", "undefined -> 0", False),
        (lambda run: run["metrics"].pop("undefined"), "Metrics", "undefined -> (absent)", False),
        (lambda run: run["metrics"].update(new=1), "Metrics", "new: (absent) -> 1", True),
        (lambda run: run["claims"][0].update(verdict="holds"), "Verdicts", ") -> holds (", False),
        (lambda run: run["claims"][0].update(uncertain=True), "Verdicts", "-> fails, uncertain", False),
        (lambda run: run["claims"][0].update(ours=0.3), "Verdicts", "-> fails (0.3)", False),
        (lambda run: run["files"].remove("shares.csv"), "Tables", "shares.csv is only in the first run", False),
        (lambda run: run["files"].append("more.csv"), "Tables", "more.csv is only in the second run", True),
    ],
)
def test_each_difference_shows_under_its_heading_alone(released, change, heading, words, agrees):
    difference = compare(open_run(released), edited(released, change))
    assert [name for name, lines in difference.lines.items() if lines] == [heading]
    assert words in difference.lines[heading][0]
    assert difference.agrees == agrees


def test_the_tolerance_is_stated_and_can_be_set(released, capsys):
    record = results.read_results(shutil.copytree(released, Path("new")))
    record["metrics"]["share"] *= 1 + 1e-7
    Path("new/results.json").write_text(json.dumps(record))
    assert main(["diff", "old", "new"]) == main(["diff", "old", "new", "--tolerance", "1e-8"]) == 0
    agree, differ = (line for line in capsys.readouterr().out.splitlines() if line.startswith("The results"))
    assert "agree: 2 metrics, 2 verdicts, 1 table, within a relative tolerance of 1e-06" in agree
    assert "differ: 1 of 2 metrics" in differ
    assert main(["diff", "old", str(FIRST / "stored/sweep")]) == main(["rerun", "absent"]) == 2


@pytest.mark.parametrize(
    ("table", "words", "agrees"),
    [
        ("name,n,odi\nsmith,1000000000,2.5000001\njones,2,\n", None, True),
        ("name,n,odi\njones,2,\nsmith,1000000000,2.5\n", None, True),
        ("name,odi,n,new\nsmith,2.5,1000000000,a\njones,,2,b\n", "further column 'new'", True),
        ("name,n,odi\nsmith,1000000000,2.6\njones,2,\n", "row 1, column 'odi': 2.5 -> 2.6", False),
        ("name,n,odi\nsmith,1000000001,2.5\njones,2,0\n", "2 cells, first in row 1, column 'n'", False),
        ("name,n,odi\njones,1000000000,2.5\nsmith,2,\n", "column 'name'", False),
        ("name,n,odi\nsmith,1000000000,2.5\n", "rows: 2 -> 1", False),
        ("name,n\nsmith,1000000000\njones,2\n", "lacks the column 'odi'", False),
        (None, "missing from the second run", False),
    ],
)
def test_tables_are_compared_cell_by_cell_under_the_recordings_new_names(released, table, words, agrees):
    second = shutil.copytree(released, Path("new"))
    (released / "shares.csv").write_text("name,n,odi\nA1,1000000000,2.5\nB2,2,\n")
    (second / "shares.csv").write_text(table) if table else (second / "shares.csv").unlink()

    def named(*names):
        return lambda run: run["provenance"].update(
            inputs=[{"name": f"{n}.csv", "sha256": s} for n, s in zip(names, "ab", strict=True)]
        )

    difference = compare(edited(released, named("A1", "B2")), edited(second, named("smith", "jones")))
    assert difference.agrees == agrees
    assert [words in line for line in difference.lines["Tables"]] == ([True] if words else [])


@pytest.mark.parametrize(("subjects", "agrees"), [("ann bo ann", True), ("ann bo bo", False), ("ann ann ann", False)])
def test_a_subjects_code_stands_for_one_name(released, subjects, agrees):
    second = shutil.copytree(released, Path("new"))
    (released / "shares.csv").write_text("subject\nR-00000A\nR-00000B\nR-00000A\n")
    (second / "shares.csv").write_text("\n".join(["subject", *subjects.split()]))
    assert compare(open_run(released), open_run(second)).agrees == agrees


def test_a_recording_under_a_code_is_known_by_its_hash(released):
    def naming(name):
        def change(record):
            record["provenance"]["inputs"][0]["name"] = f"{name}.csv"
            record["metrics"][f"odi_{name}"] = 3.0

        return change

    difference = compare(edited(released, naming("R01")), edited(released, naming("smith")))
    assert difference.agrees
    assert not any(difference.lines.values())


def test_a_parameter_that_holds_a_code_takes_the_real_name(released, here):
    notebook = nbformat.read("tiny.ipynb", 4)
    source, tags = "data = 'R01.csv'\nlabel = 'R01'", {"tags": ["injected-parameters"]}
    notebook.cells.insert(2, nbformat.v4.new_code_cell(source, metadata=tags))
    nbformat.write(notebook, released / "notebook.ipynb")
    coded = edited(released, lambda record: record["provenance"]["inputs"][0].update(name="R01.csv"))
    assert plan_rerun(coded, {"data": str(NIGHT)}, None, pytest.fail).given["label"] == "simulated-night"


def test_a_damaged_run_is_named(released):
    (released / "results.json").write_text('{"format": 1, "notebook": "x"}')
    with pytest.raises(InputError, match="damaged"):
        open_run(released)


def test_an_edited_copy_is_pointed_to(here, capsys):
    Path("notebooks").mkdir()
    copy = Path(shutil.copy(bundled("notebooks/overview.ipynb"), "notebooks"))
    assert edited_copy("overview") is None
    copy.write_bytes(copy.read_bytes().replace(b"study.finish()", b"study.finish()  # mine"))
    assert main(["run", "overview", "-p", "data", "my night.csv"]) == 2
    assert "spo2lab run notebooks/overview.ipynb -p data 'my night.csv'" in capsys.readouterr().err


def test_a_folder_with_an_edited_night_is_found_and_the_change_is_named(released, capsys):
    for folder, last in (("nights", 96), ("others", 90)):
        Path(folder).mkdir()
        for name, level in (("a", 95), ("b", 93)):
            Path(folder, f"{name}.csv").write_text(f"time_s,spo2\n0,{level}\n1,96\n2,{last}\n")
    cells = ['data: str = ""', "from spo2lab.workbench import Study\nstudy = Study()"]
    cells += ['study.metrics({"nights": len(study.read_oximetry(data))})\nstudy.finish()']
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    notebook.cells[0].metadata.tags = ["parameters"]
    nbformat.write(notebook, "count.ipynb")
    assert main(["run", "count.ipynb", "-p", "data", "nights", "--out", "first"]) == 0
    Path("nights/a.csv").write_text("time_s,spo2\n0,91\n1,92\n2,93\n")
    assert main(["rerun", "first"]) == 0
    said = capsys.readouterr().out
    assert "a.csv has another hash" in said
    assert "b.csv has another hash" not in said
    assert "However, the inputs differ" in said
    shutil.rmtree("nights")  # the same names with none of the bytes are other data
    assert main(["rerun", "first"]) == 2
