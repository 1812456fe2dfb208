import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

from spo2lab import InputError
from spo2lab.oximetry import accuracy


def study(people=12, seed=0):
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(people), rng.integers(1, 30, people))
    sao2 = rng.uniform(72, 88, len(subject))
    spo2 = sao2 + 1 + rng.normal(0, 2, people)[subject] + rng.normal(0, 1, len(subject))
    return pd.DataFrame({"subject": subject, "spo2": spo2, "sao2": sao2})


def test_the_limits_follow_an_analysis_of_variance():
    pairs = study().eval("difference = spo2 - sao2")
    between, within = anova_lm(smf.ols("difference ~ C(subject)", pairs).fit())["mean_sq"]
    sizes = pairs["subject"].value_counts()
    divisor = (sizes.sum() ** 2 - (sizes**2).sum()) / ((len(sizes) - 1) * sizes.sum())
    reach, bias = 1.96 * np.sqrt((between - within) / divisor + within), pairs["difference"].mean()
    assert accuracy(pairs).limits == pytest.approx((bias - reach, bias + reach))
    assert np.diff(accuracy(pairs, subject=None).limits) == pytest.approx(2 * 1.96 * pairs["difference"].std())


def test_repeating_every_pair_narrows_no_interval():
    once, often = (accuracy(pd.concat([study()] * copies)).table().iloc[0] for copies in (1, 9))
    assert often["bias"] == pytest.approx(once["bias"])
    assert once["bias"].low < once["bias"].estimate - 0.5


def test_bands_groups_and_occult_hypoxaemia_on_paper():
    pairs = pd.DataFrame({"sao2": [69, 70, 80, 88, 100, 87, 90], "spo2": [92, 72, 79, 96, 100, 97, 0]})
    pairs = pairs.assign(subject=list("aabbccc"), tone=["dark"] * 4 + [None] * 3)
    table = accuracy(pairs, by="tone").table()
    assert table.loc["all", "pairs"].to_dict() == {"70–100": 5, "70–80": 1, "80–90": 3, "90–100": 1}
    whole = table.xs("70–100", level="band")
    assert whole["bias"].map(lambda bias: bias.estimate).to_dict() == {"all": 3.8, "dark": 3, "unknown": 5}
    assert (whole.loc["dark", "reassuring"], whole.loc["dark", "occult"].estimate) == (2, 0.5)
    assert accuracy(pairs.assign(sao2=pairs["sao2"] / 100)).arms == pytest.approx(np.sqrt(169 / 5))


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"sao2": 50}, {}, "None of the"),
        ({"spo2": "9x"}, {}, "row 1 has no number"),
        ({}, {"subject": "person"}, "no column headed person"),
        ({}, {"measured": "sao2"}, "same column"),
        ({}, {"within": (0.7, 1)}, "within must be"),
    ],
)
def test_bad_pairs_are_refused(change, options, cause):
    with pytest.raises(InputError, match=cause):
        accuracy(study(3).assign(**change), **options)


def test_the_children_of_methcomp(real_data):
    found = accuracy(real_data / "pairs/children.csv")
    assert [found.arms, found.bias, *found.limits] == pytest.approx([5.65, -3.64, -12.17, 4.90], abs=0.006)
    assert found.table().iloc[0][["subjects", "pairs"]].tolist() == [51, 136]
