"""A figure as PNG, SVG or PDF, with users' text drawn as text in any script."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

_COLUMNS = 1500  # into which a long line is thinned: about 200 an inch
_MOST_SHAPES = 6000  # beyond this many markers or corners, they become a picture within the vector figure


def png(figure: Figure) -> bytes:
    """Render a figure."""
    return _saved(figure, format="png", dpi=120, metadata={"Software": None})


def data_uri(figure: Figure) -> str:
    """A figure as the `src` of a self-contained image."""
    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()


def svg(figure: Figure, laid_out: bool = False) -> str:
    """Vector graphics whose text stays text, and whose size does not grow with the length of a recording.

    A figure that has just been rendered is `laid_out` already, which saves half of the time.
    """
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "spo2lab"}):
        return _vector(figure, laid_out, format="svg", metadata={"Date": None, "Creator": None}).decode()


def pdf(figure: Figure, laid_out: bool = False) -> bytes:
    """The same as `svg`, in the format that LaTeX takes. The fonts are embedded, and the file has no date."""
    return _vector(figure, laid_out, format="pdf", metadata={"CreationDate": None, "Creator": None})


def _vector(figure: Figure, laid_out: bool, **options: object) -> bytes:
    with _lightened(figure) as undo:
        if laid_out and (engine := figure.get_layout_engine()):
            figure.set_layout_engine(None)
            undo.callback(figure.set_layout_engine, engine)
        return _saved(figure, dpi=300, **options)


def lacks_glyphs(figure: Figure) -> bool:
    """Whether some text has letters that no installed font can draw. A browser may still, from the SVG."""
    return any(_font_with(letter) is None for text in figure.findobj(Text) for letter in _foreign(text))


def _saved(figure: Figure, **options: object) -> bytes:
    for ax in figure.axes:
        ax.get_xticklabels(), ax.get_yticklabels()  # tick labels exist only once asked for
    for text in figure.findobj(Text):
        if "$" in text.get_text() and "\\mathdefault" not in text.get_text():  # which log axes need
            text.set_parse_math(False)
        if fonts := {font for letter in _foreign(text) if (font := _font_with(letter))}:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *sorted(fonts)])))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(buffer := io.BytesIO(), **options)  # type: ignore[arg-type]
    return buffer.getvalue()


def _foreign(text: Text) -> set[str]:
    """The letters that matplotlib's own font lacks."""
    if text.get_text().isascii():
        return set()
    known = _letters(font_manager.findfont("DejaVu Sans"))
    return {letter for letter in text.get_text() if ord(letter) not in known and letter.isprintable()}


@cache
def _letters(font_file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(font_file).get_charmap())
    except (OSError, RuntimeError):  # removed since matplotlib listed it
        return frozenset()


@cache
def _font_with(letter: str) -> str | None:
    upright = [font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400]
    real = sorted((font.name, font.fname) for font in upright if "Last Resort" not in font.name)  # it draws boxes
    return next((name for name, file in real if ord(letter) in _letters(file)), None)


@contextmanager
def _lightened(figure: Figure) -> Iterator[ExitStack]:
    with ExitStack() as undo:
        drawn: list[Line2D | Collection] = [artist for ax in figure.axes for artist in ax.lines]
        for artist in drawn + [artist for ax in figure.axes for artist in ax.collections]:
            if isinstance(artist, Line2D) and (kept := _outline(artist)) is not None:
                undo.callback(artist.set, data=artist.get_data())
                artist.set_data(*np.asarray(artist.get_xydata())[kept].T)
            elif _shapes(artist) > _MOST_SHAPES and not artist.get_rasterized():
                undo.callback(artist.set_rasterized, False)
                artist.set_rasterized(True)
        yield undo


def _shapes(artist: Line2D | Collection) -> int:
    if isinstance(artist, Line2D):
        return len(np.asarray(artist.get_xydata()))
    return max(len(np.asarray(artist.get_offsets())), sum(len(path) for path in artist.get_paths()))


def _outline(line: Line2D) -> np.ndarray | None:
    """Of a long trace, the points that show: the lowest and highest of each column, and a break if it has one."""
    x, y = np.asarray(line.get_xydata()).T
    if len(x) <= 3 * _COLUMNS or line.get_marker() not in ("None", "", None) or not (np.diff(x) >= 0).all():
        return None
    assert line.axes is not None
    across = line.axes.transAxes.inverted().transform(line.get_transform().transform(np.c_[x, np.nan_to_num(y)]))[:, 0]
    column = np.clip(np.floor(across * _COLUMNS), -1, _COLUMNS)
    starts = np.flatnonzero(np.diff(column, prepend=np.nan))
    order = np.lexsort((y, np.cumsum(np.diff(column, prepend=np.nan) != 0)))  # by column, then by height, NaN last
    valid = np.add.reduceat(~np.isnan(y), starts)
    edges = np.r_[0, starts[1:2] - 1, starts[-1], len(x) - 1]  # so that a zoomed trace still reaches the frame
    ends = np.append(starts[1:], len(x)) - 1
    return np.unique(np.r_[edges, order[starts], order[starts + np.maximum(valid - 1, 0)], order[ends]])


class SelfDisplayingFigure(Figure):
    def _repr_png_(self) -> bytes:
        return png(self)
