import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from spo2lab.core.errors import InputError
from spo2lab.walk import gait_features
from spo2lab.walk.cadence import cadence
from spo2lab.walk.phone import read_walk, without_gravity
from tests.walk.gaits import KINDS, walk


def upright(values):
    return np.outer(9.81 + values, [0, 0, 1])


@pytest.mark.parametrize("fs_hz", [25, 60, 248.9])
def test_features_of_a_sine_are_those_worked_on_paper(fs_hz):
    time_s = np.arange(round(20 * fs_hz)) / fs_hz
    row = gait_features(upright(2 * np.sin(2 * np.pi * 2 * time_s + 0.3)), fs_hz).iloc[1]
    expected = {
        "start_s": 5,
        "mean_m_s2": 9.81,
        "sd_m_s2": 2**0.5,
        "peak_frequency_hz": 2,
        "rms_m_s2": (9.81**2 + 2) ** 0.5,
        "autocorrelation": 9.5 / 10,
        "variation": 2**0.5 / 9.81,
        "cadence_spm": 120,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=0.003)
    assert row.mean_crossings_hz == pytest.approx(4, abs=0.11)


def test_four_equally_likely_levels_have_two_bits():
    assert gait_features(upright(np.tile([-3, -1, 1, 3], 150)), 60).entropy_bits[0] == pytest.approx(2)


@pytest.mark.parametrize(("seconds", "rows"), [(360, 71), (14.9, 1), (10, 1), (9.9, 0), (0, 0)])
def test_only_whole_windows_count(seconds, rows):
    features = gait_features(upright(np.zeros(round(50 * seconds))), 50)
    assert len(features) == rows
    assert features.cadence_spm.isna().all()
    assert not features[["sd_m_s2", "mean_crossings_hz", "entropy_bits", "autocorrelation"]].any(axis=None)


@settings(max_examples=12)
@given(st.sampled_from(KINDS), st.sampled_from([0, 9.81]), st.integers(0, 999))
def test_turning_or_mirroring_the_phone_changes_nothing(kind, gravity, seed):
    motion = walk(kind, 70 + seed % 60, 50, 15, gravity)
    turned = Rotation.random(rng=seed).apply(motion)[:, ::-1]
    pd.testing.assert_frame_equal(gait_features(turned, 50), gait_features(motion, 50), rtol=1e-6)


@pytest.mark.parametrize("gravity", [9.81, 0])
@pytest.mark.parametrize("kind", KINDS)
def test_cadence_is_neither_halved_nor_doubled(kind, gravity):
    for seed, spm in enumerate(range(50, 161, 10)):
        fs_hz = (25, 60, 100, 250, 31.25)[seed % 5]
        found = gait_features(walk(kind, spm, fs_hz, 20, gravity, seed), fs_hz).cadence_spm
        np.testing.assert_allclose(found.dropna() if kind == "hand" and spm <= 70 else found, spm, atol=3)


@pytest.mark.parametrize("gravity", [9.81, 0])
@pytest.mark.parametrize("kind", KINDS)
def test_quick_steps_are_right_or_unanswered(kind, gravity):
    for spm in (180, 200, 220, 250):
        found = gait_features(walk(kind, spm, 50, 15, gravity), 50).cadence_spm
        np.testing.assert_allclose(found.dropna(), spm, atol=4)
        assert found.notna().all() or spm > 220 or kind in ("limp", "shuffle", "pocket", "third", "bag")


@pytest.mark.parametrize("gravity", [1, 0])
@pytest.mark.parametrize("size", [0.5, 1, 2])
def test_a_swing_stronger_than_the_step_does_not_halve_it(size, gravity, request):
    motion = read_walk(request.path.parent / "inputs/swinging-phone.csv").acceleration[:1000]
    motion = size * (motion - motion.mean(axis=0)) + gravity * motion.mean(axis=0)
    for spm in (65, 86, 108, 130, 150, 190):
        found = gait_features(motion, 50 * spm / 108).cadence_spm
        np.testing.assert_allclose(found if spm <= 130 else found.dropna(), spm, atol=3)


def test_neighbours_settle_what_is_a_step_and_a_lasting_change_stays():
    def settled(spm, unclear=()):
        return cadence(np.column_stack([spm, np.isin(range(len(spm)), unclear)])).tolist()

    assert settled([100, 101, 50, 100, 99], unclear=[2]) == [100, 101, 100, 100, 99]
    assert settled([100, 101, 50, 100, 99]) == pytest.approx([100, 101, np.nan, 100, 99], nan_ok=True)
    assert np.isnan(settled([50, 50], unclear=[0, 1])).all()
    assert settled([90] * 6 + [180] * 6) == [90] * 6 + [180] * 6


@pytest.mark.parametrize("kind", ["overtone", "limp", "shuffle", "thigh"])
def test_uneven_steps_keep_their_cadence(kind):
    for spm in (55, 70, 100):
        np.testing.assert_allclose(gait_features(walk(kind, spm, 60, jitter=0.06), 60).cadence_spm, spm, rtol=0.08)


def test_a_slow_lean_at_a_quarter_of_the_step_rate_does_not_halve_it():
    motion = walk("symmetric", 108, 60)
    motion[:, 1] += 0.3 * np.sin(2 * np.pi * 0.45 * np.arange(len(motion)) / 60)
    np.testing.assert_allclose(gait_features(motion, 60).cadence_spm, 108, atol=3)


@pytest.mark.parametrize(
    ("noise", "hz", "amplitude"),
    [(0.02, 0, 0), (0.5, 0, 0), (0.03, 0.25, 0.3), (0.03, 0.5, 0.4), (0.03, 1, 1), (0.03, 5, 1)],
)
def test_standing_with_noise_breathing_rocking_or_tremor_has_no_cadence(noise, hz, amplitude):
    motion = np.random.default_rng(0).normal([0, 0, 9.81], noise, (6000, 3))
    motion[:, 0] += amplitude * np.sin(2 * np.pi * hz * np.arange(6000) / 50)
    assert gait_features(motion, 50).cadence_spm.isna().all()


@pytest.mark.parametrize("spm", [56, 84, 112])
@pytest.mark.parametrize("kind", ["back", "pocket", "limp"])
def test_a_rest_gives_no_cadence_and_its_edges_no_wrong_one(kind, spm):
    motion = walk(kind, spm, 50, 60)
    motion[1100:1900] = motion.mean(axis=0)
    found = gait_features(motion, 50).set_index("start_s").cadence_spm
    assert found[[20, 25, 30]].isna().all()
    assert found[[0, 10, 40, 50]].notna().all()
    np.testing.assert_allclose(found.dropna(), spm, atol=3)


def test_a_long_gap_blanks_its_windows_and_a_short_one_is_bridged():
    motion = walk("back", 100, 100, 45)
    motion[300:305] = motion[2100:2300] = np.nan
    features = gait_features(motion, 100).set_index("start_s")
    assert features.loc[[15, 20]].isna().all(axis=None)
    np.testing.assert_allclose(features.drop([15, 20]).cadence_spm, 100, atol=3)


@pytest.mark.parametrize(
    ("motion", "fs_hz", "message"),
    [
        (np.zeros((3, 900)), 60, "N×3"),
        (np.zeros((900, 3)), 0.02, "at least 10"),
        ([["a", "b", "c"]], 60, "numbers"),
        (walk("back", 100) / 9.81, 100, "Multiply g"),
    ],
)
def test_bad_input_is_named(motion, fs_hz, message):
    with pytest.raises(InputError, match=message):
        gait_features(motion, fs_hz)


def cadence_of(recorded):
    return gait_features(recorded.acceleration, recorded.fs_hz).set_index("start_s").cadence_spm


def test_cadence_follows_the_counted_steps_in_a_back_pocket(real_data):
    path = real_data / "walks" / "oxford-backpocket.csv"
    rows = np.loadtxt(path, delimiter=",")
    steps_s = (rows[1:, 0] - rows[0, 0])[np.diff(rows[:, 5]) > 0] / 1e9
    recorded = read_walk(path)
    for found in (cadence_of(recorded), cadence_of(without_gravity(recorded))):
        walking = found[found.index + 10 <= steps_s[-1]]
        within = [steps_s[(steps_s >= start) & (steps_s < start + 10)] for start in walking.index]
        assert len(walking) == 39
        np.testing.assert_allclose(walking, [60 / np.diff(times).mean() for times in within], atol=3)


def test_cadence_of_an_irregular_walk_without_gravity(real_data):
    recorded = read_walk(real_data / "walks" / "sensor-logger.csv")
    assert (recorded.has_gravity, recorded.unit, round(recorded.fs_hz)) == (False, "m/s2", 249)
    found = cadence_of(recorded)
    assert found.median() == pytest.approx(110, abs=1.5)
    np.testing.assert_allclose(found, 110, atol=6)  # the walker speeds up near the end


def test_cadence_in_every_motionsense_walk_matches_its_long_spectrum(real_data):
    from scipy.signal import welch

    ratios = []
    for path in sorted((real_data / "motionsense").glob("B*/wlk_*/*.csv")):
        motion = 9.81 * pd.read_csv(path)[["x", "y", "z"]].to_numpy()
        hz, power = welch(np.linalg.norm(motion, axis=1), 50, nperseg=1000)
        usual = (hz > 1.3) & (hz < 2.5)
        ratios += list(gait_features(motion, 50).cadence_spm / (60 * hz[usual][power[usual].argmax()]))
    assert len(ratios) > 1200
    assert np.mean(np.abs(np.array(ratios) - 1) < 0.15) > 0.995


@pytest.mark.parametrize("speed", [0.55, 1.4, 1.75, 2])
@pytest.mark.parametrize(("name", "spm"), [("oxford-backpocket", 104), ("sensor-logger", 110)])
def test_a_real_walk_played_slower_or_faster_is_right_or_unanswered(real_data, name, spm, speed):
    recorded = read_walk(real_data / "walks" / f"{name}.csv")
    motion = recorded.acceleration[:12000]
    motion = min(2, speed**2) * (motion - motion.mean(axis=0)) + motion.mean(axis=0)
    found = gait_features(motion, speed * recorded.fs_hz).cadence_spm.dropna()
    assert len(found) >= 3
    np.testing.assert_allclose(found, speed * spm, rtol=0.08)


@pytest.mark.parametrize("gravity", [1, 0])
@pytest.mark.parametrize("speed", [0.7, 1, 1.2])
def test_a_short_walk_with_a_turn_at_the_lower_back(real_data, gravity, speed):
    recorded = read_walk(real_data / "walks/lower-back-short.csv")
    motion = recorded.acceleration - (1 - gravity) * recorded.acceleration.mean(axis=0)
    for start in (0, 200, 400):
        found = gait_features(motion[start:], speed * recorded.fs_hz).cadence_spm
        np.testing.assert_allclose(found.dropna(), speed * 105, atol=3)  # by the published foot events
        assert found.count() >= len(found) - (speed < 1 and not gravity)
