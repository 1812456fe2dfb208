import nbformat
import pandas as pd
import pytest

from spo2lab import InputError, Interval
from spo2lab.commands import main
from spo2lab.core.intervals import Estimate, Range
from spo2lab.workbench import Study, at_least, between, within
from spo2lab.workbench.results import read_results
from spo2lab.workbench.showing import RESULTS_TYPE, render
from spo2lab.workbench.tables import cell_text, split_intervals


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


def test_one_statement_under_two_scopes_is_two_claims(monkeypatch):
    shown, study = [], Study()
    monkeypatch.setattr("spo2lab.workbench.showing.display", lambda bundle, **_: shown.append(bundle))
    for scope, ours in (("published", 3), ("live", 1)):
        study.claim("It is so.", where="§1", published="yes", ours=ours, rule=at_least(2), scope=scope)
    study.finish()
    assert [claim["verdict"] for claim in shown[-1][RESULTS_TYPE]["claims"]] == ["holds", "fails"]


def test_zero_has_no_minus_sign(judge):
    claim = judge(ours=Interval(-0.0001, -0.0002, 0.1), rule=at_least(-0.0), spec=".1%")
    assert (claim["ours_text"], claim["interval_text"], claim["rule"]) == ("0.0%", "0.0% to 10.0%", "at least 0%")
    assert cell_text(Interval(-0.001, -0.05, -0.004), ".2f") == "0.00 (-0.05 to 0.00)"
    assert [cell_text(value) for value in (-0.0, "-0.0%", "night-0", "-01")] == ["0", "0.0%", "night-0", "-01"]


def test_a_range_is_named_as_one(judge):
    claim = judge(ours=Range(3, 1, 4), rule=at_least(2))
    assert claim["interval_text"] == "range 1 to 4"
    assert "not a 95% interval" in render("claims", claims=[claim])
    assert "range" not in render("claims", claims=[judge(ours=Interval(3, 1, 4), rule=at_least(2))])
    table = pd.DataFrame({"x": pd.Series([Range(3, 1, 4), Interval(3, 1, 4)], dtype=object)})
    assert split_intervals(table)["x is a range"].tolist() == [True, False]
