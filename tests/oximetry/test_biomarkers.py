"""Each biomarker against its definition, written out plainly."""

from itertools import combinations

import numpy as np
import pytest

from spo2lab import InputError, Recording
from spo2lab.oximetry import biomarkers
from spo2lab.oximetry.complexity import lempel_ziv, sample_entropy


@pytest.fixture(scope="module", params=[0, 2], ids=["whole", "fractional"])
def case(request):
    rng = np.random.default_rng(request.param)
    parts = [
        np.round(92 + 3 * np.sin(np.arange(n) / 7) + 0.4 * rng.normal(size=n), request.param) for n in (170, 2, 230)
    ]
    gap = np.full(13, np.nan)
    return parts, biomarkers(Recording(np.concatenate([parts[0], gap, parts[1], gap, parts[2]])))


def test_phase_rectified_average(case):
    parts, found = case
    x = np.mean([y[t - 10 : t + 10] for y in parts for t in range(10, len(y) - 9) if y[t] < y[t - 1]], axis=0)
    assert found["prsa_capacity"] == pytest.approx((x[10] + x[11] - x[9] - x[8]) / 4)
    assert found["prsa_amplitude"] == pytest.approx(x.max() - x.min())
    for name, part in (("prsa_slope", x), ("prsa_slope_before", x[:10]), ("prsa_slope_after", x[10:])):
        time = np.arange(len(part))
        assert found[name] == pytest.approx(np.cov(time, part)[0, 1] / time.var(ddof=1))


def test_sample_entropy(case):
    parts, found = case
    within = 0.2 * np.concatenate(parts).std()
    templates = [y[t : t + 4].tolist() for y in parts for t in range(len(y) - 3)]
    pairs = [(a, b) for a, b in combinations(templates, 2) if all(abs(a[k] - b[k]) <= within for k in range(3))]
    assert found["sample_entropy"] == pytest.approx(-np.log(np.mean([abs(a[3] - b[3]) <= within for a, b in pairs])))


def test_sample_entropy_of_a_long_series_of_dice():
    assert sample_entropy(np.random.default_rng(0).integers(6, size=9000) * 1.0, 2, 0.5) == pytest.approx(
        np.log(6), abs=0.01
    )


def test_lempel_ziv(case):
    parts, found = case
    median, seen, phrases = np.median(np.concatenate(parts)), "", 0
    for y in parts:
        phrase = ""
        for symbol in ("01"[int(value > median)] for value in y):
            phrase += symbol
            if phrase not in seen:
                phrase, phrases = "", phrases + 1
            seen += symbol
        phrases, seen = phrases + bool(phrase), seen + " "
    assert found["lempel_ziv"] == pytest.approx(phrases * np.log2(402) / 402)


def test_lempel_ziv_on_paper():
    assert lempel_ziv(np.array([*"0001101001000101"], float)) == 6 * 4 / 16  # 0·001·10·100·1000·101


def test_detrended_fluctuation(case):
    parts, found = case

    def fluctuation(n):
        boxes = [np.cumsum(y - y.mean())[t : t + n] for y in parts for t in range(0, len(y) - n + 1, n)]
        return np.sqrt(np.mean([(box - np.polyval(np.polyfit(range(n), box, 1), range(n))) ** 2 for box in boxes]))

    assert found["dfa_fluctuation"] == pytest.approx(fluctuation(20))
    assert found["dfa_alpha"] == pytest.approx(np.log(fluctuation(80) / fluctuation(20)) / np.log(4))


def test_the_dfa_exponents_of_noise_and_of_a_random_walk():
    noise = np.random.default_rng(0).normal(size=8000)
    assert biomarkers(Recording(90 + noise))["dfa_alpha"] == pytest.approx(0.5, abs=0.07)
    assert biomarkers(Recording(80 + 0.1 * noise.cumsum()))["dfa_alpha"] == pytest.approx(1.5, abs=0.1)


def test_central_tendency(case):
    parts, found = case
    squares = [(y[t + 1] - y[t]) ** 2 + (y[t + 2] - y[t + 1]) ** 2 for y in parts for t in range(len(y) - 2)]
    assert found["central_tendency"] == pytest.approx(np.mean(np.round(squares, 9) < 0.25**2))


def test_what_is_undefined_is_nan():
    for recording in (Recording([96]), Recording([np.nan] * 50), Recording([96, 90] * 50, 60)):
        assert np.isnan(list(biomarkers(recording).values())).all()
    level = biomarkers(Recording([96] * 2000))
    assert (level["sample_entropy"], level["central_tendency"], level["dfa_fluctuation"]) == (0, 1, 0)
    with pytest.raises(InputError, match="order"):
        biomarkers(Recording([96] * 50), order=1.5)


def test_a_tolerance_in_points_does_not_follow_the_spread():
    spo2 = np.random.default_rng(0).integers(80, 100, 3000).repeat(2)
    in_points = biomarkers(Recording(spo2), tolerance_points=0.2)["sample_entropy"]
    assert in_points == pytest.approx(biomarkers(Recording(spo2), tolerance=0.2 / spo2.std())["sample_entropy"])
    assert in_points != pytest.approx(biomarkers(Recording(spo2))["sample_entropy"])
