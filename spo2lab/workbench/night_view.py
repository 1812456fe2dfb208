"""A recording as the explorer shows it: what happened in it, and a picture of any stretch on its own clock."""

from __future__ import annotations

from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.core import style
from spo2lab.core.gaps import runs
from spo2lab.core.recording import Recording
from spo2lab.core.scoring import excluded
from spo2lab.core.times import DAY_S, Moment, locate
from spo2lab.core.vocabulary import STAGES
from spo2lab.oximetry.cleaning import KINDS, clean, find_artefacts
from spo2lab.oximetry.desaturations import find_desaturations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FALL, REMOVED, SCORED = "Fall", "Removed", "Scored"
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY_S)
_COLUMNS = ["what", "start_s", "end_s", "text"]


class NightView:
    """Events are found once, in all that is analysed, so they are the same at any zoom.

    Every time is in seconds since the first sample of the recording as it was read. `events` has a row for each fall,
    removed stretch and scored event: `what` it is, `start_s`, `end_s` and a `text` about it.
    """

    def __init__(
        self, recording: Recording, drop: float, baseline: str, raw: bool, start: Moment | None, stop: Moment | None
    ) -> None:
        self.read, self.kept = recording, recording if raw else clean(recording)
        analysed = self.kept.between(start, stop)
        from_s = locate(start, stop, recording.start, recording.time_of_day_s, recording.duration_s)[0]
        offset_s = np.searchsorted(recording.time_s + 1e-9, from_s) * recording.interval_s
        self.analysed_s = offset_s, offset_s + analysed.duration_s
        self.falls = find_desaturations(analysed, drop, baseline)
        self.falls[["start_s", "nadir_s", "end_s"]] += offset_s
        rows = [(FALL, fall.start_s, fall.end_s, _describe_fall(fall)) for fall in self.falls.itertuples()]
        if not raw:
            for start_s, length_s, kind, lowest in find_artefacts(recording).itertuples(index=False):
                text = f"An artefact of {length_s:g} s, {KINDS[kind]}. It read as low as {lowest:.0f}%."
                rows.append((REMOVED, start_s, start_s + length_s, text))
        for start_s, end_s, reason in _spans(recording.exclusions, "reason"):
            rows.append((REMOVED, start_s, end_s, f"Excluded by you: {reason or 'no reason was given'}."))
        marked = None if recording.events is None else recording.events[recording.events["kind"] != "stage"]
        rows += [(SCORED, start_s, end_s, str(label)) for start_s, end_s, label in _spans(marked, "label")]
        self.events = pd.DataFrame(rows, columns=_COLUMNS).sort_values("start_s", kind="stable", ignore_index=True)

    def clock(self, time_s: float, seconds: bool = True) -> str:
        """A time of day, or the time since the start if the recording has no clock."""
        opening_s = self.read.time_of_day_s
        total = int(time_s + (opening_s or 0) + 1e-6)
        hours = total // 3600 if opening_s is None else total // 3600 % 24
        text = f"{hours:02}:{total // 60 % 60:02}" + (f":{total % 60:02}" if seconds else "")
        if opening_s is None or self.read.duration_s <= DAY_S:
            return text
        date = self.read.start and f"{self.read.start + timedelta(seconds=time_s):%d %b}"
        return f"{date or f'day {total // DAY_S + 1}'} {text}"

    def within(self, from_s: float, to_s: float) -> pd.DataFrame:
        """The events of which some part lies in a stretch."""
        return self.events[(self.events["end_s"] >= from_s) & (self.events["start_s"] <= to_s)]

    def plot(self, from_s: float, to_s: float, chosen: int | None = None) -> Figure:
        """The whole recording above one stretch of it. `chosen` is a row of `events` to point out."""
        night = self.kept
        channels = style.channels(night.spo2, night.pulse)
        heights = [0.5, 2.2, *[1.0] * (len(channels) - 1), *[0.8] * (night.stages is not None)]
        figure, (whole, *axes) = style.subplots(len(heights), height=1.3 + sum(heights), height_ratios=heights)
        whole.plot(night.time_s, night.spo2, color=style.BLUE, lw=0.4)
        whole.axvspan(from_s, to_s, facecolor=(0, 0, 0, 0.1), edgecolor=style.BLACK, lw=1, zorder=3)
        whole.set_title(night.name + (" (simulated)" if night.simulated else ""), fontsize=10)
        whole.set(yticks=[], ylabel="All")
        self._time_axis(whole, 0, night.duration_s)

        shown = slice(max(0, int(from_s / night.interval_s) - 1), int(to_s / night.interval_s) + 2)
        time_s = night.time_s[shown]
        for ax, (values, name, colour) in zip(axes, channels, strict=False):
            ax.plot(time_s, values[shown], ".-" if len(time_s) < 400 else "-", color=colour, lw=0.8, ms=2.5)
            ax.set_ylabel(name)
            ax.locator_params(axis="y", integer=True, nbins=5)
        if night.stages is not None:
            depth = pd.Series(night.stages[shown]).map({stage: -place for place, stage in enumerate(STAGES)})
            axes[-1].step(time_s, depth, where="post", color=style.BLACK, lw=1)
            axes[-1].set_yticks(-np.arange(len(STAGES)), STAGES, fontsize=7)
            axes[-1].set(ylabel="Stage", ylim=(0.5 - len(STAGES), 0.5))
        self._mark(axes[0], shown, from_s, to_s)
        if chosen is not None:
            for end_s in self.events.loc[chosen, ["start_s", "end_s"]]:
                axes[0].axvline(end_s, color=style.BLACK, lw=1, ls="--", label="Chosen event")
        for ax in axes:
            self._time_axis(ax, from_s, to_s)
            ax.tick_params(labelbottom=ax is axes[-1])
        axes[-1].set_xlabel("Time since the start (h:min)" if night.time_of_day_s is None else "Time of day")
        if axes[0].get_legend_handles_labels()[0]:
            style.legend(figure)
        return figure

    def _mark(self, ax: Axes, shown: slice, from_s: float, to_s: float) -> None:
        """What the sensor missed, what was removed, and the events."""
        read, time_s, left_out = self.read.spo2[shown], self.read.time_s[shown], excluded(self.read)[shown]
        for mask, colour, name in (
            (np.isnan(read) & ~left_out, style.GREY, "Missing"),
            (left_out, style.SKY, "Excluded"),
        ):
            style.shade(ax, (shown.start + runs(mask)) * self.read.interval_s, colour, name)
        if (gone := np.isfinite(read) & np.isnan(self.kept.spo2[shown])).any():
            ax.plot(time_s[gone], read[gone], "x", color=style.BLACK, ms=5, label="Removed as an artefact")
        outside = np.array([[from_s, self.analysed_s[0]], [self.analysed_s[1], to_s]])
        style.shade(ax, outside[outside[:, 0] < outside[:, 1]], style.BLACK, "Not analysed", 0.08)
        falls = self.falls[(self.falls["end_s"] >= from_s) & (self.falls["start_s"] <= to_s)]
        if len(falls) <= 60:
            style.shade(ax, falls[["start_s", "end_s"]].to_numpy(), style.ORANGE, "Fall", 0.2)
        if len(falls := falls[falls["nadir_s"].between(from_s, to_s)]):
            ax.plot(falls["nadir_s"], falls["nadir"], "v", color=style.RED, ms=4, label="Nadir of a fall")
        if len(scored := self.within(from_s, to_s).query("what == @SCORED")):
            bars = list(zip(scored["start_s"], scored["end_s"] - scored["start_s"], strict=True))
            ax.broken_barh(
                bars, (0.96, 0.04), transform=ax.get_xaxis_transform(), color=style.PURPLE, label="Scored event"
            )
        ax.margins(y=0.1)

    def _time_axis(self, ax: Axes, from_s: float, to_s: float) -> None:
        """Ticks at round times of the clock."""
        least_s, opening_s = (to_s - from_s) / 7, self.read.time_of_day_s or 0
        step_s = next((step for step in _TICKS_S if step >= least_s), DAY_S * np.ceil(least_s / DAY_S))
        ticks = np.arange(np.ceil((from_s + opening_s) / step_s) * step_s - opening_s, to_s + 1e-6, step_s)
        ax.set_xticks(ticks, [self.clock(tick, seconds=step_s < 60) for tick in ticks])
        ax.set_xlim(from_s, to_s)


def _describe_fall(fall: pd.Series) -> str:
    ending = "" if fall.recovered else " It did not recover."
    return (
        f"From {fall.baseline:.3g}% to {fall.nadir:.3g}%. Depth {fall.depth:.3g} points, length {fall.length_s:.0f} s, "
        f"area {fall.area:,.0f} point-seconds.{ending}"
    )


def _spans(frame: pd.DataFrame | None, text: str) -> list[tuple[float, float, str]]:
    if frame is None:
        return []
    return list(zip(frame["start_s"], frame["start_s"] + frame["duration_s"].fillna(0), frame[text], strict=True))
