import nbformat
import pytest

from spo2lab import InputError, Interval
from spo2lab.commands import main
from spo2lab.core.intervals import Estimate
from spo2lab.workbench import Study, at_least, between, within
from spo2lab.workbench.results import read_results
from spo2lab.workbench.showing import RESULTS_TYPE


@pytest.fixture
def judge(monkeypatch):
    def judge(statement="It is so.", where="§1", **options):
        shown = []
        monkeypatch.setattr("spo2lab.workbench.showing.display", lambda bundle, **_: shown.append(bundle))
        study = Study()
        study.claim(statement, where=where, published="yes", **options)
        study.finish()
        return shown[-1][RESULTS_TYPE]["claims"][0]

    return judge


@pytest.mark.parametrize(
    ("ours", "rule", "verdict", "uncertain"),
    [
        (Interval(3, 2, 4), at_least(2), "holds", False),
        (Interval(3, 1, 4), at_least(2), "holds", True),
        (Interval(1, 0, 4), at_least(2), "fails", True),
        (Interval(1, 0, 1.9), at_least(2), "fails", False),
        (Interval(1, 0, 9), between(4, 5), "fails", True),
        (Interval(1, 0, 90), within(1, of=50), "fails", True),
        (Interval(3, float("nan"), float("nan")), at_least(2), "holds", False),
    ],
)
def test_a_verdict_is_uncertain_when_its_interval_crosses_the_limit(judge, ours, rule, verdict, uncertain):
    claim = judge(ours=ours, rule=rule)
    assert (claim["ours"], claim["verdict"], claim["uncertain"]) == (ours.estimate, verdict, uncertain)


def test_a_cohort_needs_five_patients(judge):
    verdicts = [judge(ours=3, interval=(1, 4), rule=at_least(2), patients=n) for n in (4, 5)]
    assert [(c["verdict"], c["uncertain"], c["interval"]) for c in verdicts] == [
        ("not testable", False, (1, 4)),
        ("holds", True, (1, 4)),
    ]


def test_a_claim_without_a_scope_gets_the_one_that_its_words_imply(judge):
    plain = {"ours": 1, "rule": at_least(0)}
    assert judge(**plain)["scope"] == "published"
    assert judge("It is so (live protocol, median).", **plain)["scope"] == "live"
    assert judge("It is so (live protocol, median).", "Beyond the paper", **plain)["scope"] == "ours"
    with pytest.raises(InputError, match="Did you mean 'live'"):
        judge(scope="alive", **plain)


@pytest.mark.parametrize("flag", [True, False])
def test_a_tagged_section_runs_only_when_it_applies(here, flag):
    notebook, tagged = nbformat.read("tiny.ipynb", 4), {"metadata": {"tags": ["needs-flag"]}}
    notebook.cells[3:3] = [
        nbformat.v4.new_markdown_cell("## Optional", **tagged),
        nbformat.v4.new_code_cell("x += 10", **tagged),
        nbformat.v4.new_code_cell("#| tags: [needs-sizes, needs-flag]\nx += 100"),
    ]
    nbformat.write(notebook, "tiny.ipynb")
    assert main(["run", "tiny.ipynb", "-p", "flag", str(flag), "--out", "out"]) == 0
    assert read_results(here / "out")["metrics"]["double"] == (222 if flag else 2)
    report = (here / "out/report.html").read_text("utf-8")
    assert ("Optional" in report, "Skipped" in report) == (flag, False)


@pytest.mark.parametrize("interval", [(1, 4), Interval(3, 1, 4)])
def test_an_interval_may_be_given_apart(judge, interval):
    claim = judge(ours=3, interval=interval, rule=at_least(2))
    assert (claim["interval"], claim["uncertain"]) == ((1, 4), True)
    with pytest.raises(InputError, match="two ends"):
        judge(ours=3, interval=(1, 2, 4), rule=at_least(2))


def test_an_estimate_brings_its_interval_and_its_patients(judge):
    claim = judge(ours=Estimate(3, 1, 4, patients=9), rule=at_least(2))
    assert (claim["ours"], claim["interval"], claim["verdict"]) == (3, (1, 4), "holds")
    assert judge(ours=Estimate(3, 1, 4, patients=4), rule=at_least(2))["reason"] == "It needs 5 patients, and has 4."
    assert "No patient" in judge(ours=Estimate(*[float("nan")] * 3, 0), rule=at_least(2))["reason"]
