"""The explorer's controls: pan, zoom, and step from event to event."""

import html
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import ipywidgets
import pandas as pd
from markupsafe import Markup

from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.core.rendering import png
from spo2lab.core.times import Moment, locate
from spo2lab.io.oximeter import Recordings, as_recordings
from spo2lab.workbench.night_view import FALL, REMOVED, SCORED, NightView
from spo2lab.workbench.showing import render
from spo2lab.workbench.tables import table_html, written

_KINDS = {FALL: "Falls", REMOVED: "Removed stretches", SCORED: "Scored events"}
_AROUND_EVENT_S = 300
_MOST_ROWS = 50


def browse(
    recordings: Recordings,
    drop: float = 3,
    baseline: str = "peak",
    raw: bool = False,
    start: Moment | None = None,
    stop: Moment | None = None,
) -> ipywidgets.VBox:
    """Pan and zoom through recordings in JupyterLab, step from event to event, and see what was removed and why.

    Make it the last line of a cell, and tag that cell ``skip-execution``, so that batch runs leave it out.

    Parameters
    ----------
    recordings
        One or more recordings as they were read, or a path. They are cleaned here, to show what cleaning removes.
    drop, baseline
        The least fall in points, and what it is measured from, as for `oximetry.find_desaturations`.
    raw
        Keep the artefacts.
    start, stop
        Look for falls only between these times, as for `Recording.between`.

    Returns
    -------
    ipywidgets.VBox
        The explorer. It needs a running kernel, and no network.

    Examples
    --------
    >>> from spo2lab import Recording
    >>> explorer = browse(Recording([97] * 60 + [90] * 20 + [97] * 60))
    """
    return _Explorer(as_recordings(recordings), lambda one: NightView(one, drop, baseline, raw, start, stop)).box


class _Explorer:
    def __init__(self, recordings: list[Recording], view_of: Callable[[Recording], NightView]) -> None:
        self._view_of = cache(view_of)
        self._changing = False
        self._message = ""
        wide = {"style": {"description_width": "7em"}, "layout": {"width": "22em"}}
        options = [(recording.name, recording) for recording in recordings]
        self._recording = ipywidgets.Dropdown(options=options, description="Recording", **wide)
        self._kind = ipywidgets.Dropdown(description="Step through", **wide)
        self._time = ipywidgets.Text(description="Go to", continuous_update=False, **wide)
        self._position = ipywidgets.FloatSlider(
            description="Position", readout=False, continuous_update=False, style=wide["style"], layout={"width": "98%"}
        )
        self._status, self._table = (
            ipywidgets.HTML(),
            ipywidgets.HTML(layout={"max_height": "18em", "overflow": "auto"}),
        )
        self._picture = ipywidgets.Image(format="png", layout={"width": "100%"})
        for control, action in (
            (self._recording, self._open),
            (self._kind, self._forget_event),
            (self._time, self._go_to_time),
            (self._position, lambda: self._look_at(self._position.value, self._width_s)),
        ):
            control.observe(self._handler(action), "value")
        moves = {
            "Earlier": lambda: self._look_at(self._centre_s - self._width_s / 2, self._width_s),
            "Later": lambda: self._look_at(self._centre_s + self._width_s / 2, self._width_s),
            "Zoom in": lambda: self._zoom(1 / 3),
            "Zoom out": lambda: self._zoom(3),
            "Show all": lambda: self._look_at(0, self._view.read.duration_s),
        }
        steps = {"Previous": lambda: self._step(-1), "Next": lambda: self._step(1)}
        rows = [[self._recording, self._time], self._buttons(moves), [self._kind, *self._buttons(steps)]]
        controls = [ipywidgets.HBox(row, layout={"flex_flow": "row wrap"}) for row in rows]
        shown = [self._position, self._status, self._picture, self._table]
        self.box = ipywidgets.VBox([*controls, *shown], layout={"max_width": "900px"})
        with self._change():
            self._open()

    def _buttons(self, actions: dict[str, Callable[[], None]]) -> list[ipywidgets.Button]:
        buttons = [ipywidgets.Button(description=name, layout={"width": "7em"}) for name in actions]
        for button, action in zip(buttons, actions.values(), strict=True):
            button.on_click(self._handler(action))
        return buttons

    def _handler(self, action: Callable[[], None]) -> Callable[[object], None]:
        def handle(_: object) -> None:
            if not self._changing:  # else it was this code that moved the control
                with self._change():
                    try:
                        action()
                    except InputError as error:
                        self._message = str(error)

        return handle

    @contextmanager
    def _change(self) -> Iterator[None]:
        self._changing, self._message = True, ""
        try:
            yield
            self._draw()
        finally:
            self._changing = False

    def _open(self) -> None:
        self._view = view = self._view_of(self._recording.value)
        counts = view.events["what"].value_counts()
        self._kind.options = [(f"{name} ({counts.get(kind, 0):,})", kind) for kind, name in _KINDS.items()]
        self._kind.value = FALL
        self._time.placeholder = "1h30min" if view.read.time_of_day_s is None else "02:30, or 1h30min"
        self._position.max, self._position.step = view.read.duration_s, view.read.interval_s
        self._look_at(0, view.read.duration_s)
        self._forget_event()

    def _forget_event(self) -> None:
        self._chosen: int | None = None

    def _look_at(self, centre_s: float, width_s: float) -> None:
        night = self._view.read
        self._width_s = min(max(width_s, 10 * night.interval_s, 10), max(night.duration_s, night.interval_s))
        self._centre_s = max(min(centre_s, night.duration_s - self._width_s / 2), self._width_s / 2)

    def _zoom(self, factor: float) -> None:
        """About the chosen event while it is in view. Near an end of the recording, that is not the middle."""
        inside = self._view.within(*self._ends_s)
        chosen = inside[inside.index == self._chosen][["start_s", "end_s"]].to_numpy()
        self._look_at(chosen.mean() if len(chosen) else self._centre_s, factor * self._width_s)

    @property
    def _ends_s(self) -> tuple[float, float]:
        return self._centre_s - self._width_s / 2, self._centre_s + self._width_s / 2

    def _go_to_time(self) -> None:
        night, text, self._time.value = self._view.read, self._time.value.strip(), ""
        if text:
            time_s = locate(text, None, night.start, night.time_of_day_s, night.duration_s)[0]
            if not 0 <= time_s <= night.duration_s:
                raise InputError(f"{text} lies outside this recording.")
            self._look_at(time_s, min(self._width_s, 1800))

    def _events(self) -> pd.DataFrame:
        return self._view.events[self._view.events["what"] == self._kind.value]

    def _step(self, direction: int) -> None:
        """On from the chosen event while it is in view, or else from the edge of the view."""
        events, (from_s, to_s) = self._events(), self._ends_s
        if self._chosen in self._view.within(from_s, to_s).index:
            ahead = events[direction * (events.index - self._chosen) > 0]
        else:
            ahead = events[events["end_s"] >= from_s if direction > 0 else events["start_s"] <= to_s]
        if ahead.empty:
            raise InputError(f"There is no {'later' if direction > 0 else 'earlier'} one.")
        self._chosen = ahead.index[0 if direction > 0 else -1]
        start_s, end_s = events.loc[self._chosen, ["start_s", "end_s"]]
        width_s = self._width_s if self._width_s <= 3 * _AROUND_EVENT_S else _AROUND_EVENT_S
        self._look_at((start_s + end_s) / 2, max(width_s, 1.5 * (end_s - start_s)))

    def _draw(self) -> None:
        view, (from_s, to_s) = self._view, self._ends_s
        inside = view.within(from_s, to_s)
        chosen = self._chosen if self._chosen in inside.index else None
        status = f"From {view.clock(from_s)} to {view.clock(to_s)}."
        if chosen is not None:
            events, event = self._events(), view.events.loc[chosen]
            place = f"{events.index.get_loc(chosen) + 1:,} of {len(events):,}"
            status = f"{event['what']} {place}, at {view.clock(event['start_s'])}. {event['text']}"
        self._status.value = f'<b class="mathjax_ignore">{html.escape(f"{self._message} {status}".strip())}</b>'
        self._position.value = self._centre_s
        self._picture.value = png(view.plot(from_s, to_s, chosen))
        rows = [(view.clock(event.start_s), event.what, event.text) for event in inside[:_MOST_ROWS].itertuples()]
        table = table_html(written(pd.DataFrame(rows, columns=["Starts", "Event", "Details"]), None)) if rows else ""
        more = f"<p>Zoom in to list the other {len(inside) - len(rows):,}.</p>" if len(inside) > len(rows) else ""
        self._table.value = render("live", content=Markup(table + more))
