import csv
import json
import os
import signal
import sys
import time
import tracemalloc
from pathlib import Path

import psutil
import pytest

from spo2lab import InputError
from spo2lab.core.files import bundled
from spo2lab.runner import batch
from spo2lab.runner.sweep import open_sweep
from spo2lab.workbench import load_sweep
from spo2lab.workbench.results import read_results

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")
# Runs with x of 3 or more leave their kernel's pid in a file, then wait for a file named "go".
WAITING = "if x >= 3:\n    Path(f'{os.getpid()}.pid').touch()\n    while not Path('go').exists(): time.sleep(0.05)"


def write(grid, action="pass"):
    Path("s.yaml").write_text(f"notebook: tiny.ipynb\nparameters:\n  action: {json.dumps(action)}\ngrid: {grid}\n")


@pytest.fixture
def sweep(here, start):
    def sweep(*arguments, status=0, **options):
        process = start("sweep", "s.yaml", "--out", "out", *arguments, **options)
        output = process.communicate(timeout=900)[0]
        assert process.returncode == status, output
        assert "Traceback" not in output
        return output

    return sweep


def until(condition):
    deadline = time.monotonic() + 900  # only so that a hang ends
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def waiting_kernels():
    return [int(path.stem) for path in Path().glob("*.pid")]


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grdi: {x: [1]}", "Did you mean 'grid'"),
        ("grid: {cuont: [1]}", "Did you mean 'count'"),
        ("grid: {count: [1, 2.5]}", "takes int"),
        ("grid: {x: 1}", "must be a list"),
        ("grid: {x: []}", "must be a list"),
        ("grid: {x: [1, 1.0]}", "same value twice"),
        ("grid: {x: [1], x: [2]}", "x is given twice"),
        ("grid: {x: [1]}\nparameters: {x: 2}", "both fixed and swept"),
        ("grid: {data: absent}", "No such file"),
        ("grid: [", "not valid YAML"),
    ],
)
def test_the_whole_file_is_checked_first(here, text, message):
    Path("s.yaml").write_text(f"notebook: tiny.ipynb\n{text}")
    with pytest.raises(InputError, match=message):
        open_sweep("s.yaml")


LAUGHS = "[&a0 [ha, ha], " + ", ".join(f"&a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(12)) + "]"


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("[" * 50_000 + "]" * 50_000, "nested more than"),
        ("{a: " * 5000, "nested more than"),
        ("\n    " + "- " * 5000 + "1", "nested more than"),
        ("[&a0 [1], " + ", ".join(f"&a{n + 1} [*a{n}]" for n in range(200)) + "]", "nested more than"),
        (json.dumps("[" * 5000 + "]" * 5000), "sizes cannot be read.*nested more than"),
        (LAUGHS, "Aliases"),
        (json.dumps(LAUGHS), "sizes cannot be read.*Aliases"),
        (f"{{? {LAUGHS} : 1}}", "Aliases"),
        ("&a [*a]", "recursive"),
        ("[" + "x" * 5000 + "]", "takes list"),
    ],
    ids=range(10),
)
def test_nesting_and_aliases_are_refused_briefly_and_in_little_memory(here, value, message):
    Path("s.yaml").write_text(f"notebook: tiny.ipynb\nparameters:\n  sizes: {value}")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message) as refusal:
            open_sweep("s.yaml")
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
    assert len(str(refusal.value)) < 400


def test_an_ordinary_alias_works(here):
    write("{x: &both [1, 2], count: *both}")
    assert open_sweep("s.yaml").grid == {"x": [1, 2], "count": [1, 2]}


@pytest.mark.parametrize("path", sorted(bundled("papermill_runs").glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_sweeps_are_valid(here, path):
    assert len(open_sweep(path.stem).jobs) > 1


def test_one_failure_stops_no_other_and_text_stays_text(sweep):
    write("{x: [0, 1e-3], label: ['=1+1', 007]}", "1 / x")
    assert "2 run, 0 reused, 2 failed" in sweep(status=1)
    frame = load_sweep("out")
    assert frame["label"].tolist() == ["=1+1", "007"] * 2
    assert frame["double"].tolist()[2:] == [0.002, 0.002]
    assert "ZeroDivisionError" in frame["error"][0]
    assert [row["label"] for row in csv.DictReader(Path("out/summary.csv").read_text("utf-8").splitlines())][:2] == [
        "'=1+1",
        "007",
    ]


def test_only_changed_runs_are_redone(sweep):
    def stored():
        return [job.is_stored() for job in open_sweep("s.yaml", Path("out")).jobs]

    Path("nights").mkdir()
    for name in ("a.csv", "b.csv", "README.md"):
        Path("nights", name).write_text("1")
    for module in ("beside.py", "private place/lib/far/inner.py", "unused.py"):
        Path(module).parent.mkdir(parents=True, exist_ok=True)
        Path(module).write_text("K = 1")
    imports = "sys.path.append('private ' + 'place/lib'); import beside, far.inner; x = beside.K"
    write("{data: nights}", f"if 'b.' in data: {imports}")
    assert "2 run, 0 reused" in sweep()
    assert not any(b"private place" in path.read_bytes() for path in Path("out").rglob("*.json"))
    os.utime("nights/a.csv")
    Path("unused.py").write_text("K = 2")
    assert stored() == [True, True]
    for name in ("nights/b.csv", "private place/lib/far/inner.py", "beside.py"):
        before = Path(name).read_bytes()
        Path(name).write_text("K = 2")
        assert stored() == [True, False]
        Path(name).write_bytes(before)
    Path("beside.py").write_text("K = 3")
    assert "1 run, 1 reused" in sweep()
    assert load_sweep("out")["double"].tolist() == [2, 6]
    assert "2 run, 0 reused" in sweep("--force")


def test_a_worker_refuses_a_run_on_other_files_under_the_same_name(here, monkeypatch):
    for place in ("ours", "theirs"):
        (here / place / "ucddb").mkdir(parents=True)
        (here / place / "ucddb/night.csv").write_text(place)
    monkeypatch.setenv("SPO2LAB_DATA", "ours")
    write("{data: [ucddb]}")
    (job,) = open_sweep("s.yaml").jobs
    monkeypatch.setattr(batch, "run", lambda *arguments: "ran")
    assert batch._on_worker(job, True, batch._software()) == "ran"
    monkeypatch.setenv("SPO2LAB_DATA", "theirs")
    assert "refused the run" in batch._on_worker(job, True, batch._software()).message


def test_a_sweep_on_the_working_folder_is_not_outdated_by_its_own_output(here):
    Path("night.csv").write_text("1")
    write("{data: [., earlier]}")
    for folder in ("out/run", "earlier/run"):
        Path(folder).mkdir(parents=True)
        Path(folder, "results.json").touch()
    keys = []
    for content in ("1", "2"):
        for folder in ("out/run", "earlier/run"):
            Path(folder, "table.csv").write_text(content)
        keys.append([job.key for job in open_sweep("s.yaml", Path("out")).jobs])
    assert keys[0][0] == keys[1][0]
    assert keys[0][1] != keys[1][1]  # runs that are named as the input do count


def test_the_key_follows_the_notebook_the_source_and_the_packages(here, monkeypatch):
    write("{x: [1]}")
    keys = [open_sweep("s.yaml").jobs[0].key]
    Path("tiny.ipynb").write_text(Path("tiny.ipynb").read_text("utf-8").replace("2 * x", "3 * x"))
    keys.append(open_sweep("s.yaml").jobs[0].key)
    for name in ("source_hash", "_installed"):
        monkeypatch.setattr(f"spo2lab.runner.provenance.{name}", lambda: "other")
        keys.append(open_sweep("s.yaml").jobs[0].key)
    assert len(set(keys)) == 4


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_an_interrupted_sweep_leaves_no_kernel_and_resumes(sweep, start, name):
    write("{x: [1, 3, 4]}", WAITING)
    process = start(
        "sweep",
        "s.yaml",
        "--out",
        "out",
        "--jobs",
        "2",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    until(lambda: len(waiting_kernels()) == 2)
    family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
    process.send_signal(getattr(signal, name))
    assert process.wait(timeout=900) == {"SIGINT": 130, "SIGKILL": -9}[name]
    until(lambda: all(map(has_ended, family)))
    assert len(list(Path("out").glob("*/results.json"))) == 1
    Path("go").touch()
    assert "2 run, 1 reused" in sweep()


@posix_only
def test_a_disk_that_refuses_writes_loses_no_finished_run(sweep):
    import resource

    write("{x: [1]}", "study.say('long ' * 50_000)")
    sweep()
    before = {path: path.read_bytes() for path in Path("out").glob("*/[!.]*")}
    output = sweep(
        "--force", status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
    )
    assert "could not be written" in output
    assert {path: path.read_bytes() for path in Path("out").glob("*/[!.]*")} == before
    assert "0 run, 1 reused" in sweep()


@pytest.mark.parametrize("count", [10, pytest.param(100, marks=pytest.mark.full_run)])
def test_two_sweeps_on_one_folder_do_each_run_once_and_in_isolation(sweep, start, count):
    action = "import json\nassert not hasattr(json, 'seen')\njson.seen = True\nopen('log', 'a').write(f'{x}\\n')"
    write(f"{{x: {list(range(count))}}}", action)
    other = start("sweep", "s.yaml", "--out", "out", "--jobs", "2")
    sweep("--jobs", "3")
    assert other.wait(timeout=900) == 0
    assert sorted(map(float, Path("log").read_text("utf-8").split())) == list(range(count))
    assert load_sweep("out")["double"].tolist() == list(range(0, 2 * count, 2))


@posix_only
def test_dask_redoes_the_run_of_a_killed_worker(here, start):
    distributed = pytest.importorskip("distributed")
    write("{x: [3, 4, 5]}", WAITING)
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard": False}
    ) as cluster:
        options = ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [start(cluster.scheduler_address, *options, module="distributed.cli.dask_worker") for _ in range(2)]
        cluster.wait_for_workers(2, timeout=900)
        process = start("sweep", "s.yaml", "--out", "out", "--scheduler", cluster.scheduler_address)
        until(lambda: len(waiting_kernels()) == 2)
        (orphan,) = (pid for pid in waiting_kernels() if psutil.Process(pid).ppid() == workers[0].pid)
        workers[0].kill()
        workers[0].wait()
        until(lambda: has_ended(orphan))
        Path("go").touch()
        assert "3 run, 0 reused, 0 failed" in process.communicate(timeout=900)[0]
    assert [read_results(Path("out", run))["metrics"]["double"] for run in load_sweep("out")["run"]] == [6, 8, 10]
