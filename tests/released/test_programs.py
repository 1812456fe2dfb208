import tomllib
from fnmatch import fnmatchcase
from itertools import product

import pytest

from spo2lab.runner.catalogue import open_notebook
from spo2lab.runner.sweep import open_sweep
from tests.released import FIRST, LATEST, RELEASES, recorded
from tests.released.record import results_of
from tests.released.surface import flags, names_used, resolve, signature

RESULTS = recorded(LATEST, "results")
CORRECTED = [
    (notebook, name)
    for path in LATEST.with_name("corrections").glob("*.toml")
    for correction in tomllib.loads(path.read_text("utf-8"))["corrected"]
    for notebook, name in product(correction["notebooks"], correction["results"])
    if correction["reason"]
]
# A release's notebooks run at quick size. Today's take the place of the latest release's, at full size too.
RUNS = [(case, "released") for case in RESULTS if not case.endswith("/default")]
RUNS += [(case, "shipped") for case in RESULTS if case.startswith(LATEST.name) and not case.endswith("/quick")]

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def every(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(f"programs/{pattern}"))]
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parents[2].name}/{path.stem}")


def accepts_every_call(now, then):
    """Whether each old argument keeps its name, place and default, and each new one is optional."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        if name not in by_name:
            return False
        new_place, new_kind, new_default = by_name.pop(name)
        if kind == "POSITIONAL_OR_KEYWORD" and (new_place, new_kind) != (place, kind):
            return False
        if default not in ("required", new_default):
            return False
    return all(default != "required" or kind.startswith("VAR") for _, kind, default in by_name.values())


def test_the_comparison_of_signatures_notices_a_break():
    then = signature(lambda a, b=1: None)
    assert accepts_every_call(signature(lambda a=0, b=1, c=2, **more: None), then)
    broken = [lambda a: 0, lambda x, b=1: 0, lambda a, b=2: 0, lambda a, c=0, b=1: 0, lambda a, b=1, *, c: 0]
    assert not any(accepts_every_call(signature(function), then) for function in broken)


@every_release
def test_every_released_name_takes_its_released_arguments(release):
    signatures = recorded(release, "signatures")
    assert set().union(*map(names_used, release.glob("programs/notebooks/*.ipynb"))) <= signatures.keys()
    now = {name: signature(resolve(name)) for name in signatures}
    assert [name for name, then in signatures.items() if then and not accepts_every_call(now[name], then)] == []


@every_release
def test_commands_keep_their_flags(release):
    for command, then in recorded(release, "flags").items():
        assert set(then) <= set(flags(*command.split())[0]), command


@every("notebooks/*.ipynb")
def test_notebooks_keep_their_parameters(path):
    now = open_notebook(path.stem).parameters
    for name, then in open_notebook(str(path)).parameters.items():
        assert (name, now[name].default) == (name, then.default)
        assert set(then.type.split(" | ")) <= set(now[name].type.split(" | "))


@pytest.mark.parametrize("path", sorted(LATEST.glob("programs/notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_reproduce_keeps_its_runs_and_so_their_metrics(path):
    then, now = open_notebook(str(path)).settings, open_notebook(path.stem).settings
    assert [now.get(run) for run in ("simulated", "recorded")] == [then.get(run) for run in ("simulated", "recorded")]
    assert then.get("more_recorded", {}).items() <= now.get("more_recorded", {}).items()


@every("papermill_runs/*.yaml")
def test_sweep_files_open(path, tmp_path):
    assert len(open_sweep(str(path), tmp_path).jobs) > 1


def test_the_latest_release_gave_every_metric_of_the_first():
    """So the runs below, which keep the latest release's metrics, keep the first's too."""
    for case, run in recorded(FIRST, "runs").items():
        name, kind = case.split("-")
        latest = RESULTS[f"{LATEST.name}/{name}/{'default' if kind == 'simulated' else kind}"]
        assert set(run["metrics"]) - latest["metrics"].keys() == set(), case


def differences(notebook, then, now, corrected=CORRECTED):
    """Each released metric or verdict that is gone or has changed, with its old and new value."""

    def is_corrected(name):
        return any(fnmatchcase(notebook, book) and fnmatchcase(name, pattern) for book, pattern in corrected)

    found = {name: (value, "gone") for name, value in then["metrics"].items() if name not in now["metrics"]}
    for part in ("metrics", "verdicts"):
        for name, value in then[part].items():
            # The search for the MIP rival can take another turn where a processor rounds a last bit otherwise.
            share = 0.02 if notebook == "early_warning" and "mip" in name.split(".") else 1e-6
            same = pytest.approx(value, rel=share, abs=1e-9) if isinstance(value, int | float) else value
            if not is_corrected(name) and now[part].get(name, "gone") != same:
                found[name] = value, now[part].get(name, "gone")
    return found


def test_the_comparison_of_results_notices_a_change():
    then = {"metrics": {"a": 1.0, "b": None, "c": 3}, "verdicts": {"x": "holds"}}
    assert (
        differences("book", then, {"metrics": {"a": 1 + 1e-9, "b": None, "c": 3, "d": 0}, "verdicts": {"x": "holds"}})
        == {}
    )
    changed = {"metrics": {"a": 1.0001, "b": 0}, "verdicts": {"x": "fails"}}
    assert differences("book", then, changed, [("other", "*")]).keys() == {"a", "b", "c", "x"}
    assert differences("book", then, changed, [("book", "*")]) == {"c": (3, "gone")}


@pytest.mark.full_run
@pytest.mark.parametrize(("case", "whose"), RUNS)
def test_notebooks_give_the_released_results(case, whose, tmp_path, request):
    (commit, name, size), then = case.split("/"), RESULTS[case]
    released = FIRST.with_name(commit) / f"programs/notebooks/{name}.ipynb"
    notebook = open_notebook(str(released) if whose == "released" else name)
    real_data = request.getfixturevalue("real_data") if size == "recorded" else None
    assert differences(name, then, results_of(notebook, then["parameters"], real_data, tmp_path)) == {}
