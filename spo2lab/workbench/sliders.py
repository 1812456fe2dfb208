"""Sliders that redraw a figure in JupyterLab."""

import html
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets
from matplotlib.figure import Figure

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.rendering import png


def sliders(draw: Callable[..., Figure], controls: Mapping[str, Any]) -> ipywidgets.VBox:
    """Controls above a picture. Values that `draw` refuses show its message in the picture's place."""
    arguments = inspect.signature(draw).parameters
    widgets, rows = {}, []
    for name, control in controls.items():
        if name not in arguments:
            raise unknown("argument to explore", name, arguments)
        choice, meaning = _explained(control)
        widgets[name] = _control(name, choice, arguments[name].default)
        line = ipywidgets.HTML(f'<span class="mathjax_ignore">{html.escape(meaning)}</span>')
        rows.append(ipywidgets.HBox([widgets[name], line], layout={"flex_flow": "row wrap"}))
    picture = ipywidgets.Image(format="png", layout={"max_width": "900px"})
    message = ipywidgets.Label()

    def redraw(_change: object = None) -> None:
        try:
            picture.value = png(draw(**{name: widget.value for name, widget in widgets.items()}))
            message.value, picture.layout.display = "", None
        except InputError as error:
            message.value, picture.layout.display = str(error), "none"

    for widget in widgets.values():
        widget.observe(redraw, "value")
    redraw()
    return ipywidgets.VBox([*rows, message, picture])


def _explained(control: Any) -> tuple[Any, str]:
    """A control's range or choices, and the line of explanation that may follow them."""
    if not (isinstance(control, tuple) and isinstance(control[-1], str)):
        return control, ""
    return control[0] if len(control) == 2 else control[:-1], control[-1]


def _control(name: str, choice: Any, default: Any) -> ipywidgets.ValueWidget:
    look = {"description": name, "style": {"description_width": "9em"}, "layout": {"width": "30em"}}
    if isinstance(choice, list):
        return ipywidgets.Dropdown(options=choice, value=default if default in choice else choice[0], **look)
    low, high, step = choice
    slider = ipywidgets.IntSlider if all(isinstance(x, int) for x in choice) else ipywidgets.FloatSlider
    value = low if default is inspect.Parameter.empty else default
    return slider(value=value, min=low, max=max(low, high), step=step, continuous_update=False, **look)
