import numpy as np
import pytest

from spo2lab import ppg
from spo2lab.ppg.movement.rivals import RIVALS, saturation_transform, unguarded
from spo2lab.ppg.pools import cut_pools
from tests.ppg.waves import light, motion


def rms_points(ratio, truth):
    return 25 * np.sqrt(np.nanmean((np.asarray(ratio) - truth) ** 2))


@pytest.mark.parametrize("kind", ["band", "violent", "tremor", "taps", "walk"])
@pytest.mark.parametrize(
    ("burst_s", "shape", "bpm", "red_gain"),
    [(1, "harmonics", 72, 1), (2, "dicrotic", 55, 1.4), (4, "narrow", 120, 1), (12, "sawtooth", 90, 0.8)],
)
def test_bursts_at_low_perfusion(kind, burst_s, shape, bpm, red_gain):
    moved = motion(kind, burst_s)
    channels = light(bpm, 0.5, 100, 300, shape, 0.2, noise=0.1, variation=0.03, extra=(red_gain * moved, moved))
    result = ppg.estimate(*channels, 100, "robust")
    assert result.spo2.notna().mean() >= 0.8
    assert rms_points(result.ratio, 0.5) < 2
    if kind == "violent":
        assert rms_points(unguarded(cut_pools(*channels, 100)), 0.5) > 3


@pytest.mark.parametrize("burst_s", [6, 12, 30])
def test_a_steady_tremor_is_not_taken_for_the_pulse_even_at_the_start(burst_s):
    t = np.arange(30_000) / 100
    moved = np.sin(2 * np.pi * 2.1 * t) * (t % (5 * burst_s) < burst_s)
    result = ppg.estimate(*light(seconds=300, perfusion=0.2, noise=0.1, extra=(moved, moved)), 100, "robust")
    assert result.reason[0] == "motion"
    assert result.spo2.notna().mean() >= 0.8
    assert result.ratio.dropna().to_numpy() == pytest.approx(0.6, abs=0.08)


def test_an_old_value_is_not_held_for_ever():
    moved = np.r_[np.zeros(6000), 3 * np.random.default_rng(0).normal(size=6000)]
    answered = ppg.estimate(*light(seconds=120, extra=(moved, moved)), 100, "robust").spo2.notna()
    assert answered[:12].all()
    assert not answered[13:].any()


def test_a_desaturation_is_followed_through_the_bursts():
    moved = motion("violent", 3)
    (high, ir), (low, _) = (
        light(ratio=r, seconds=300, perfusion=0.2, noise=0.05, extra=(moved, moved)) for r in (0.5, 1.3)
    )
    share = np.linspace(0, 1, len(ir))
    result = ppg.estimate(high * (1 - share) + low * share, ir, 100, "robust")
    assert result.spo2.notna().mean() > 0.9
    assert rms_points(result.ratio, 0.5 + 0.8 * result.time_s / 300) < 1


def test_a_still_finger_gets_the_papers_answer():
    robust, paper = (ppg.estimate(*light(), 100, method).ratio.to_numpy() for method in ("robust", "autocorrelation"))
    assert robust == pytest.approx(paper, abs=0.004)


@pytest.mark.parametrize("rival", RIVALS.values())
def test_the_rivals_are_right_on_a_still_finger(rival):
    assert rival(cut_pools(*light(ratio=0.8, noise=0.03), 100)) == pytest.approx(0.8, abs=0.025)


def test_the_saturation_transform_separates_a_steady_rhythm():
    moved = np.sin(2 * np.pi * 1.8 * np.arange(9600) / 100)
    pools = cut_pools(*light(seconds=96, noise=0.05, extra=(moved, moved)), 100, 24)
    assert rms_points(saturation_transform(pools), 0.6) < 1 < 5 < rms_points(unguarded(pools), 0.6)


def test_the_robust_method_separates_it_too():
    moved = np.sin(2 * np.pi * 1.9 * np.arange(9600) / 100)
    result = ppg.estimate(*light(seconds=96, perfusion=0.2, noise=0.1, extra=(moved, moved)), 100, "robust").dropna()
    assert len(result) >= 14
    assert rms_points(result.ratio, 0.6) < 1
    assert result.pulse_bpm.to_numpy() == pytest.approx(72, abs=2)
