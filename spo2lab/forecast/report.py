"""What the three methods' reports share: titles, the dissertation's printed rows, and parts of figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.core import style
from spo2lab.core.errors import unknown
from spo2lab.core.files import published_table
from spo2lab.forecast.protocols import SplitNight
from spo2lab.forecast.series import INTERVAL_S
from spo2lab.forecast.smoothing import smooth_causal, smooth_ewma, smooth_sma, smooth_tikhonov
from spo2lab.forecast.svm.search import MEASURES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HEADINGS = {
    "counts": "A / B / C / D",
    "onset_tpr": "Onset TPR",
    "onset_ppv": "Onset PPV",
    **{
        name: name.upper()
        for name in ("a", "b", "c", "d", "tpr", "tnr", "ppv", "npv", "acc", "bac", "f3", "auc", "rmse")
    },
}
VARIANTS = {  # Table 4.3 and two more: title, smoother, span, regularised
    "raw": ("Basic, raw", "none", 1, False),
    "ewma": ("Basic, EWMA", "ewma", 1, False),
    "sma5": ("Basic, mean of 5", "sma", 5, False),
    "sma20": ("Basic, mean of 20", "sma", 20, False),
    "sma20_regularised": ("Regularised, mean of 20", "sma", 20, True),
    "tikhonov": ("Basic, Tikhonov", "tikhonov", 1, False),
    "tikhonov_regularised": ("Regularised, Tikhonov", "tikhonov", 1, True),
}

MIP_MODELS = {
    "paper_proposed": "Printed: proposed",
    "paper_standard": "Printed: standard",
    "printed": "Eqs. 5.4–5.9",
    "mismatches": "Eq. 5.10",
    "budget": "Our budget model",
    "shifted_least_squares": "Shifted least squares",
    "least_squares": "Least squares",
    "persistence": "Persistence",
}

SVM_MODELS = {
    **{name: f"SVM for {name.upper()}" for name in MEASURES},
    "centred": "SVM for BAC, centred",
    "ridge": "Ridge AR",
    "persistence": "Persistence",
}

PROTOCOL_TITLES = {"paper": "Printed", "published": "Published", "live": "Live"}
MODELS = {
    **{name: variant[0] for name, variant in VARIANTS.items()},
    **MIP_MODELS,
    **SVM_MODELS,
    "sma5_regularised": "Regularised, mean of 5",
    "ar": "AR",
    "arx": "ARX",
    "deployed": "Published model, deployed",
    "probability": "Probabilistic AR",
    "constant": "A constant",
    "always": "Always alarms",
    "chance": "The SVM's alarms, mistimed",
    "proposed": "The author's model",
    "wider_eta": "SVM for BAC, η up to 3",
    "wider_order": "SVM for BAC, orders twice as high",
    "wider_alpha": "SVM for BAC, α up to e⁵",
}
COLUMNS = {
    **HEADINGS,
    **PROTOCOL_TITLES,
    "window_s": "Window (s)",
    "part": "Data",
    "silent": "Silent",
    "p_value": "p (one-sided)",
    "on_time": "On time",
    "lag_s": "Lag (s)",
    "log_alpha": "ln α",
    "eta": "η",
    "order": "n",
    "train": "Folds",
    "train_rmse": "Folds' RMSE",
    "early": "10–60 s ahead",
    "fresh": "10–60 s, fresh",
    "earlier": "20–60 s ahead",
    "n": "n",
    "m": "m",
    "largest_b": "Largest |b|",
    "standardised_b": "Standardised",
    "gain": "Granger gain",
    **{name: name.capitalize() for name in ("patient", "patients", "protocol", "model", "budget", "caught", "brier")},
}
FORMATS = {
    **dict.fromkeys(
        ["TPR", "TNR", "PPV", "NPV", "ACC", "BAC", "Onset TPR", "Onset PPV", "Folds", "Granger gain"], ".1%"
    ),
    **dict.fromkeys(["Caught", "On time"], ".0%"),
    **dict.fromkeys(["η", "F3", "AUC", "RMSE", "Folds' RMSE"], ".2f"),
    **dict.fromkeys(["ln α", "n", "m", "Lag (s)"], ".0f"),
    **dict.fromkeys(["Largest |b|", "Standardised"], ".2g"),
    "Brier": ".3f",
}
_VALUES = {"protocol": PROTOCOL_TITLES, "model": MODELS, "part": {"train": "Training", "test": "Test"}}

SPO2 = "SpO₂ (%)"
PROTOCOL_COLOURS = {"published": style.BLUE, "live": style.RED}


def printed(name: str, **only: object) -> pd.DataFrame:
    """Rows of one of the dissertation's tables, by "Paper 12" and so on, with rates as fractions."""
    table = published_table(f"elmoaqet_{name}")
    for column, value in only.items():
        table = table[table[column] == value]
    rates = table.columns.intersection(["tpr", "tnr", "ppv", "npv", "acc", "bac"])
    table[rates] /= 100
    if "train" in table:
        table["train"] /= np.where(table["measure"].isin(rates), 100, 1)
    return table.assign(patient="Paper " + table["patient"].astype(str)).set_index("patient")


def printed_rows(part: str) -> pd.DataFrame:
    """The printed patients of one part of the dissertation, with the keys and measures that ours have."""
    match part:
        case "smoothing":
            return published_table("elmoaqet_rmse").assign(patient="Paper 12")
        case "windows":
            tables = {4.6: ("ar", 20), 4.7: ("ar", 60), 4.8: ("arx", 60)}
            rows = [printed("grids", table=n).assign(model=model, window_s=s) for n, (model, s) in tables.items()]
        case "mip":
            models = {5.2: "proposed", 5.3: "least_squares"}
            rows = [printed("dynamic", table=n).assign(model=model, part="test") for n, model in models.items()]
        case "svm":  # these tables have no counts, but Table 5.9's three rates fix the share of critical samples
            bac = printed("svm", measure="bac")
            odds = bac["ppv"] * (1 - bac["tnr"]) / (bac["tpr"] * (1 - bac["ppv"]))
            rows = [printed("svm").rename(columns={"measure": "model"}), printed("ridge").assign(model="ridge")]
            rows = [table.assign(share=table.index.map(odds / (1 + odds))) for table in rows]
        case _:
            raise unknown("part", part, ["smoothing", "windows", "mip", "svm"])
    return pd.concat(rows).reset_index()


def for_readers(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its keys and headings in words. A name that we do not know stays as it is."""
    for key, words in _VALUES.items():
        if key in table.index.names:
            table = table.rename(index=words, level=key)
    return table.rename(columns=COLUMNS).rename_axis([COLUMNS.get(str(name), name) for name in table.index.names])


def title(ax: Axes, text: str) -> None:
    """A panel's title."""
    ax.set_title(text, fontsize=10)


def level(ax: Axes, critical: float) -> None:
    """The critical level."""
    ax.axhline(critical, color=style.GREY, ls=":", lw=1.2, label="Critical level")


def busiest(case: SplitNight, length: int, marks: np.ndarray | None = None) -> np.ndarray:
    """The `length` test samples with the most `marks`, or by default with the most movement."""
    weight = np.abs(np.diff(case.truth, prepend=np.nan)) if marks is None else marks
    weight = np.where(np.isnan(case.truth), -1, np.nan_to_num(weight))[case.split :]
    length = min(length, len(weight))
    return case.split + int(np.convolve(weight, np.ones(length), "valid").argmax()) + np.arange(length)


def minutes(samples: np.ndarray, first: int) -> np.ndarray:
    """Sample numbers as minutes since the sample `first`."""
    return (samples - first) * INTERVAL_S / 60


def smoothers(case: SplitNight, weight: float = 20, penalty_order: int = 3) -> Figure:
    """Figure 3.1, with the causal form of Eq. 3.4 added."""
    figure, ax = style.subplots(height=2.9)
    y, shown = case.unsmoothed, busiest(case, 180)
    time = minutes(shown, shown[0])
    ax.step(time, y[shown], where="mid", color=style.BLACK, lw=0.8, label="Raw")
    ax.plot(time, smooth_sma(y)[shown], ":", color=style.ORANGE, label="Moving average of 5")
    ax.plot(time, smooth_ewma(y)[shown], "-.", color=style.GREEN, lw=1, label="EWMA, α = 0.35")
    ax.plot(time, smooth_tikhonov(y, weight, penalty_order)[shown], color=style.BLUE, lw=2, label="Tikhonov")
    ax.plot(time, smooth_causal(y, weight, penalty_order)[shown], "--", color=style.RED, lw=1, label="Causal Tikhonov")
    ax.set(xlabel="Time (min)", ylabel=SPO2)
    title(ax, case.title)
    style.legend(figure, 5)
    return figure


def curves(medians: pd.Series, along: str) -> Figure:
    """Intervals of a rate against the index level `along`: a line per model, and a panel for each of the rest."""
    rows, measure = medians.reset_index(), str(medians.name)
    panels = rows.groupby([key for key in medians.index.names if key not in (along, "model")], sort=False)
    figure, axes = style.subplots(1, max(1, len(panels)), 3, sharex=True, sharey=True, squeeze=False)
    scale, unit = (100, " in training (%)") if along == "budget" else (1, "")
    for ax, (names, panel) in zip(axes[0], panels, strict=False):
        for place, (model, line) in enumerate(panel.groupby("model", sort=False)):
            line = line.sort_values(along)
            middle, low, high = 100 * np.array(line[measure].tolist()).T
            look = {"color": style.COLOURS[place % len(style.COLOURS)], "label": MODELS.get(str(model), model)}
            ax.plot(scale * line[along], middle, ("o-", "s--")[place % 2], ms=4, **look)
            ax.fill_between(scale * line[along], low, high, color=look["color"], alpha=0.12, lw=0)
        title(ax, ", ".join(map(str, names)).capitalize())
        ax.set_xlabel(COLUMNS.get(along, along) + unit)
    axes[0, 0].set_ylabel(f"{COLUMNS.get(measure, measure)} (%)")
    style.legend(figure)
    return figure
