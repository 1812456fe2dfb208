from datetime import datetime

import ipywidgets
import numpy as np
import pandas as pd
import pytest

from spo2lab import InputError, Recording, oximetry
from spo2lab.core import style
from spo2lab.workbench import browse
from spo2lab.workbench.night_view import NightView
from spo2lab.workbench.sliders import sliders


def night(**options):
    """Falls of 7 and 10 points, 20 s long, at 10 and 40 minutes. An impossible value at 20 minutes, and a dropout."""
    spo2 = np.full(3600, 97.0)
    spo2[600:620], spo2[2400:2420], spo2[1200], spo2[3000:3060] = 90, 87, 12, np.nan
    return Recording(spo2, **options)


def widgets(box):
    return [each for child in box.children for each in (widgets(child) if hasattr(child, "children") else [child])]


class User:
    def __init__(self, box):
        self.controls = {getattr(each, "description", ""): each for each in widgets(box)}
        self.status, self.table = (each for each in widgets(box) if isinstance(each, ipywidgets.HTML))

    def click(self, *names):
        for name in names:
            self.controls[name].click()
        return self.status.value

    def enter(self, name, value):
        self.controls[name].value = value
        return self.status.value


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(NightView, "plot", lambda *_: None)
    monkeypatch.setattr("spo2lab.workbench.explorer.png", lambda _: b"")


def test_stepping_gives_each_fall_on_the_nights_own_clock(undrawn):
    user = User(browse(night(start=datetime(2025, 3, 4, 23, 30))))
    first = user.click("Next")
    assert "Fall 1 of 2, at 23:39:59. From 97% to 90%. Depth 7 points, length 21 s, area 140 point-seconds." in first
    assert "Fall 2 of 2, at 00:09:59" in user.click("Zoom in", "Next")
    assert "There is no later one." in user.click("Next")
    assert user.click("Previous") == first


def test_panning_and_zooming_stay_within_the_recording(undrawn):
    user = User(browse(night(clock_s=23.5 * 3600)))
    assert "From 23:50:00 to 00:10:00." in user.click("Zoom in")
    assert "From 00:10:00 to 00:30:00." in user.click("Later", "Later", "Later")
    assert "From 23:35:00 to 23:55:00." in user.enter("Go to", "23:45")
    assert "Depth 7" in user.table.value and "Depth 10" not in user.table.value
    assert "outside this recording" in user.enter("Go to", "12:00")
    assert "is not a time" in user.enter("Go to", "<b>") and "&lt;b&gt;" in user.status.value
    assert "From 23:30:00 to 00:30:00." in user.click("Zoom out", "Zoom out")


def test_it_says_what_was_removed_and_why(undrawn):
    scored = pd.DataFrame({"start_s": [570.0], "duration_s": [np.nan], "label": ["<i>Hypopnoea"]})
    user = User(browse([night(events=scored).exclude(100, 200, "probe off"), Recording([np.nan] * 5)]))
    user.enter("Step through", "Removed")
    assert "Excluded by you: probe off." in user.click("Next", "Zoom out", "Zoom in", "Zoom in")
    assert "at 00:20:00. An artefact of 1 s, impossible. It read as low as 12%." in user.click("Next")
    user.enter("Step through", "Scored")
    assert "&lt;i&gt;Hypopnoea" in user.click("Previous")
    user.controls["Recording"].index = 1
    assert "From 00:00:00 to 00:00:05." in user.status.value


def test_a_window_keeps_the_times_of_the_whole_recording():
    view = NightView(night(clock_s=0), 3, "peak", False, "00:30", None)
    whole = oximetry.find_desaturations(oximetry.clean(night()))
    pd.testing.assert_frame_equal(view.falls, whole[1:].reset_index(drop=True))


def test_the_picture_tells_an_artefact_from_a_dropout():
    view = NightView(night(clock_s=23.5 * 3600, stages=["N2"] * 3600), 3, "peak", False, None, None)
    ax = view.plot(900, 3300).axes[1]
    drawn = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
    assert drawn["Removed as an artefact"].get_xydata().tolist() == [[1200, 12]]
    assert [path.get_extents().intervalx.tolist() for path in drawn["Missing"].get_paths()] == [[3000, 3060]]
    assert (
        dict(zip(ax.get_xticks(), map(ax.xaxis.get_major_formatter(), ax.get_xticks()), strict=True))[1800] == "00:00"
    )


def test_a_slider_may_have_a_line_of_explanation():
    def draw(size=2, look="b", plain=1):
        return style.subplots()[0]

    controls = {"size": (0, 5, 1, "How <big>."), "look": (["a", "b"], "Which."), "plain": (0, 3, 1)}
    size, size_line, look, look_line, *_ = widgets(sliders(draw, controls))
    assert (size.value, size.max, look.value) == (2, 5, "b")
    assert "How &lt;big&gt;." in size_line.value and "Which." in look_line.value
    with pytest.raises(InputError, match="Did you mean 'size'"):
        sliders(draw, {"sise": (0, 1, 1)})
