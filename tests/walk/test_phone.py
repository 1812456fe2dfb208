import numpy as np
import pandas as pd
import pytest

from spo2lab.core.errors import InputError
from spo2lab.walk import gait_features
from spo2lab.walk.phone import read_walk
from tests.walk.gaits import walk

G = 9.80665
MOTION, BARE = walk("back", 110, 50, 20), walk("back", 110, 50, 20, gravity=0)
TIME_S = np.arange(len(MOTION)) / 50


@pytest.fixture
def read(tmp_path):
    def read(headings, *columns, **options):
        frame = pd.DataFrame(np.column_stack(columns))
        frame.to_csv(tmp_path / "phone.csv", header=headings.split(",") if headings else False, index=False)
        return read_walk(tmp_path / "phone.csv", **options)

    return read


@pytest.mark.parametrize(
    ("headings", "columns", "expected"),
    [
        ("time,x,y,z", (TIME_S, MOTION), MOTION),
        ("z,y,x,timestamp", (MOTION[:, ::-1] / G, 1.7e12 + 1e3 * TIME_S), MOTION),
        ("time,accX,accY,accZ", (5e12 + 1e9 * TIME_S, MOTION / G * 1000), MOTION),
        ("t,gx,gy,gz,ax,ay,az", (1e3 * TIME_S, BARE, MOTION), MOTION),
        ("time,gFx,gFy,gFz", (TIME_S, BARE / G), BARE),
        ("Time (s)," + ",".join(f"Linear Acceleration {a} (m/s^2)" for a in "xyz"), (TIME_S, BARE / 5), BARE / 5),
        ("time," + ",".join(f"{a}-axis (g)" for a in "xyz"), (TIME_S, MOTION / G), MOTION),
        (
            "time," + ",".join(f"{k}.{a}" for k in ("userAcceleration", "acc") for a in "xyz"),
            (TIME_S, BARE, MOTION),
            MOTION,
        ),
        ("time,ax,ay,az,gFx,gFy,gFz", (TIME_S, BARE, MOTION / G), MOTION),
        ("time,ax,ay,az,G Fx,G Fy,G Fz", (TIME_S, BARE, MOTION / G), MOTION),
        ("time,ax,ay,az,gFx,gFy,gFz", (TIME_S, MOTION, MOTION / G), MOTION),
        ("time,ax,ay,az,lin_acc_x,lin_acc_y,lin_acc_z", (TIME_S, 0 * MOTION, BARE), BARE),
        ("time," + ",".join(f"Wrist {k} {a}" for k in ("Gyro", "Acc") for a in "XYZ"), (TIME_S, BARE, MOTION), MOTION),
        ("time,x,y,z", (TIME_S, BARE / G), BARE),
        ("time,x,y,z", (TIME_S[::-1], MOTION[::-1]), MOTION),
        ("time,x,y,z", (np.repeat(TIME_S, 2), np.repeat(MOTION, 2, axis=0)), MOTION),
        ("time_s,x,y,z", (np.arange(1000) // 50, MOTION), MOTION),
        ("time_ms,x,y,z", (np.arange(1000) // 10 * 200 + np.arange(1000) % 10 / 10, MOTION), MOTION),
        ("", (TIME_S, BARE, MOTION), MOTION),
        ("", (1e9 * TIME_S, MOTION, np.arange(1000) // 30), MOTION),
    ],
)
def test_exports_give_the_same_samples(read, headings, columns, expected):
    found = read(headings, *columns)
    assert (found.fs_hz, found.has_gravity) == (50, expected is MOTION)
    np.testing.assert_allclose(found.acceleration, expected, atol=1e-3)


def test_uneven_stamps_and_a_pause_keep_their_times(read):
    rng, motion = np.random.default_rng(0), walk("pocket", 96, 500, 60)
    rows = np.cumsum(rng.integers(3, 18, 2900))
    rows = rows[(rows < 11000) | (rows > 18000)]
    found = read("time,x,y,z", rows * 2, motion[rows])
    cadence = gait_features(found.acceleration, found.fs_hz).set_index("start_s").cadence_spm
    assert cadence.index[cadence.isna()].tolist() == [15, 20, 25, 30, 35]
    np.testing.assert_allclose(cadence.dropna(), 96, atol=2)
    assert "pause" in " ".join(found.notes)


def test_options_settle_what_a_file_leaves_open(read):
    np.testing.assert_allclose(read("", MOTION, fs_hz=50).acceleration, MOTION)
    np.testing.assert_allclose(read("time,u,v,w", TIME_S, MOTION, columns=["u", "v", "w"]).acceleration, MOTION)
    assert read("time,x,y,z", np.arange(1000), MOTION, fs_hz=50).fs_hz == 50
    np.testing.assert_allclose(read("time,x,y,z", TIME_S, BARE / 3, unit="m/s²").acceleration, BARE / 3, atol=1e-9)


@pytest.mark.parametrize(
    ("headings", "columns", "message"),
    [
        ("x,y,z", (MOTION,), "Give its rate as fs_hz"),
        ("time,x,y,z", (np.arange(1000), MOTION), "Give its rate as fs_hz"),
        ("time,gyro_x,gyro_y,gyro_z", (TIME_S, BARE), "no x, y and z columns"),
        ("time,x,y,z", (TIME_S, BARE / 3), "does not show its unit"),
        ("time,x (g),y (g),z (g)", (TIME_S, MOTION), "given as g, but its gravity"),
        (
            "time," + ",".join(f"{k}_acc_{a}" for k in ("hip", "arm") for a in "xyz"),
            (TIME_S, MOTION, MOTION[:, ::-1]),
            "may each be acceleration",
        ),
        ("time,x,y,z", (TIME_S, MOTION * 26), "not 1 g"),
        ("time,x,y,z", (TIME_S % 12, MOTION), "time goes back by 11.98 s at line 602"),
        ("time_s,x,y,z", (TIME_S * 10, MOTION), "at least 10 Hz"),
        ("time,x,y,z", (TIME_S[:200], MOTION[:200]), "4.0 s of samples"),
        ("", (TIME_S, MOTION, MOTION[:, ::-1]), "cannot be told apart"),
        ("", (TIME_S, MOTION[:, :2]), "cannot be told apart"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(read, headings, columns, message):
    with pytest.raises(InputError, match=f"^phone.csv: .*{message}"):
        read(headings, *columns)
