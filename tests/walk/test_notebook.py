import pytest

from spo2lab.runner.starter import write_example_cohort
from tests.live import open_live
from tests.support import run_quickly, verdicts

GUESS = "from sklearn.dummy import DummyClassifier\nmodel = DummyClassifier()"


def test_the_simulated_cohort(tmp_path):
    results = run_quickly("walk_test", tmp_path)
    assert {claim["data_kind"] for claim in results["claims"]} == {"simulated"}
    assert "not testable" not in verdicts(results, "")
    assert all(claim["interval"] for claim in results["claims"])
    assert {claim["scope"] for claim in results["claims"]} == {"published", "live", "ours"}
    metrics = results["metrics"]
    assert metrics["shuffled.window_folds.vote_accuracy"] > metrics["shuffled.subject_folds.vote_accuracy"] + 0.3
    assert 0 <= metrics["power.low"] <= metrics["power.rate"] <= metrics["power.high"] <= 1


def test_the_example_without_oximeters_is_simulated_and_runs_the_control_alone(tmp_path):
    write_example_cohort(tmp_path / "cohort")
    for path in (tmp_path / "cohort").glob("*/oximeter.csv"):
        path.unlink()
    results = run_quickly("walk_test", tmp_path / "run", data=str(tmp_path / "cohort"), power_studies=0)
    assert {claim["data_kind"] for claim in results["claims"]} == {"simulated"}
    assert set(verdicts(results, "SpO₂ differs") + verdicts(results, "Voting")) == {"not testable"}
    assert verdicts(results, "shuffled") == ["fails", "holds"]


@pytest.mark.full_run
def test_every_result_follows_a_swapped_classifier():
    with open_live("walk_test", power_studies=0) as book:
        book.run_all()
        book.edit("break_ties", book["break_ties"].source.partition("\nstudy.say")[0], GUESS)
        book.run(-1)
        assert "out of date" in book.text(-1)
        book.run_all()
        metrics = book.results["metrics"]
        assert {value for name, value in metrics.items() if name.endswith("window_folds.vote_accuracy")} == {0.5}
        assert metrics["permutation.p"] == 1
        assert "folds over windows get 50%" in book.results["findings"][1]
