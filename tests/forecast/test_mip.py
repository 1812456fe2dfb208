import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spo2lab import read_oximetry
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.forecast.events import Origins
from spo2lab.forecast.mip.baseline import baseline, baseline_task
from spo2lab.forecast.mip.programs import count_errors, solve_whole, zero_is_optimal
from spo2lab.forecast.mip.search import fit_mip, shifted_least_squares
from spo2lab.forecast.protocols import PROTOCOLS, split_night
from spo2lab.forecast.simulate import simulate_patient


def random_origins(count, seed, order=2):
    rng = np.random.default_rng(seed)
    lags = rng.uniform(88, 98, (count, order))
    return Origins(np.arange(count), lags, rng.uniform(92, 93, count), lags[:, 0], lags[:, 0] + rng.normal(0, 4, count))


def fewest_by_enumeration(goal, rows, allowed):
    """Each origin is a line in the plane of φ. Every region between the lines touches a crossing of two."""
    pairs = map(list, itertools.combinations(range(len(rows.t)), 2))
    sides = list(itertools.product([-0.002, 0.002], repeat=2))
    corners = [np.linalg.solve(rows.lags[pair], rows.threshold[pair] + side) for pair in pairs for side in sides]
    return min(count_errors(goal, rows, phi, allowed) for phi in corners)


@pytest.fixture(scope="module")
def task():
    return baseline_task(split_night(simulate_patient(46, 2000), train_s=2400, test_s=1600))


def test_the_baseline_is_the_mean_of_the_top_five_percent_of_the_past():
    mu = baseline(np.concatenate([np.arange(151.0), [np.nan], np.full(150, 95.0)]))
    assert_array_equal(np.flatnonzero(~np.isnan(mu)), [149, 150, 301])
    assert list(mu[[149, 150, 301]]) == [145.5, 146.5, 95]


def test_no_training_target_lies_in_the_test_data(task):
    assert task.train.t.max() + task.horizon < task.case.split <= task.test.t.min()


@pytest.mark.parametrize("goal", ["mismatches", "budget"])
@pytest.mark.parametrize("seed", range(3))
def test_tiny_programs_match_enumeration(goal, seed):
    rows = random_origins(16, seed)
    fewest = fewest_by_enumeration(goal, rows, rows.allowed(0.2))
    whole = solve_whole(goal, rows, 0.2)
    assert fewest > 0
    assert (whole.errors, whole.status, whole.gap) == (fewest, "optimal", 0)
    assert fit_mip(rows, goal, 0.2).errors == fewest


def test_the_printed_program_is_solved_by_always_alarming(task):
    fit = solve_whole("printed", task.train)
    assert (fit.status, fit.errors) == ("optimal", 0)
    assert zero_is_optimal(task.train)
    assert not zero_is_optimal(task.train._replace(threshold=task.train.threshold - 100))


def test_a_stopped_search_is_not_called_optimal(task):
    whole = solve_whole("mismatches", random_origins(60, 0, 4), nodes=2)
    assert (whole.status, whole.solver.status) == ("stopped", "node limit")
    assert whole.gap > 0
    local = fit_mip(task.train, rounds=1)
    assert (local.status, local.gap) == ("stopped", 1)


def test_the_programs_improve_on_their_start_and_reruns_agree(task):
    first, again = (fit_mip(task.train, rounds=3) for _ in range(2))
    assert_array_equal(first.coefficients, again.coefficients)
    assert first.errors < fit_mip(task.train, rounds=1).errors


def assert_beats_shifted_least_squares(rows, budget=0.05):
    phi, shift = shifted_least_squares(rows, budget)
    rival, ours = (
        rows.grid(rows.lags @ phi - shift),
        rows.grid(rows.lags @ fit_mip(rows, "budget", budget, 3).coefficients),
    )
    assert max(ours.b, rival.b) <= budget * (ours.b + ours.d)
    assert rows.grid(rows.lags @ phi - shift - 1e-6).b > rows.allowed(budget)  # the rival could spend no more
    assert ours.a > rival.a


@pytest.mark.parametrize("budget", [0, 0.05])
def test_the_budget_model_beats_shifted_least_squares(task, budget):
    assert_beats_shifted_least_squares(task.train, budget)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("night", ["D2", "D34"])
def test_it_does_on_real_nights(real_data, night, protocol):
    recording = read_oximetry(real_data / "hugcdn" / "nights" / f"{night}.csv.gz")
    assert_beats_shifted_least_squares(baseline_task(split_night(recording, protocol, train_s=5000, test_s=5000)).train)


def test_nothing_to_separate_is_refused(task):
    with pytest.raises(InputError, match="no abnormal sample"):
        baseline_task(split_night(Recording(np.full(2000, 97.0), 2), "live"))
    with pytest.raises(InputError, match="budget"):
        fit_mip(task.train, budget=5)
