import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from spo2lab.core.gaps import fill_gaps

N = np.nan
BROKEN = np.array([N, 1, N, N, 7, N, N, N, 3, N])


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("line", [1, 1, 3, 5, 7, N, N, N, 3, 3]),
        ("nearest", [N, 1, 1, 7, 7, N, N, N, 3, N]),
        ("hold", [N, 1, 1, 1, 7, N, N, N, 3, 3]),
        ("live", [N, 1, 1, 1, 7, 7, 7, N, 3, 3]),
    ],
)
def test_each_policy_worked_on_paper(policy, expected):
    assert_array_equal(fill_gaps(BROKEN, policy, 2.5), expected)
    assert np.isnan(BROKEN).sum() == 7
    assert_array_equal(fill_gaps(BROKEN, policy, 0), BROKEN)


@given(st.lists(st.just(N) | st.floats(50, 100), max_size=30), st.integers(1, 4))
def test_it_agrees_with_pandas(values, limit):
    series = pd.Series(values, dtype=float)
    assert_array_equal(fill_gaps(series.to_numpy(), "live", limit), series.ffill(limit=limit))
    assert_array_equal(fill_gaps(series.to_numpy(), "hold"), series.ffill())
    assert_allclose(fill_gaps(series.to_numpy(), "line"), series.interpolate(limit_direction="both"))
