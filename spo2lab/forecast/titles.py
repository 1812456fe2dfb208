"""What tables and figures call the protocols, models and measures."""

import pandas as pd

from spo2lab.forecast import mip_evaluation, svm_evaluation
from spo2lab.forecast.ar_evaluation import VARIANTS
from spo2lab.forecast.summary import HEADINGS

PROTOCOLS = {"paper": "Printed", "published": "Published", "live": "Live"}
MODELS = {
    **{name: variant[0] for name, variant in VARIANTS.items()},
    **mip_evaluation.MODELS,
    **svm_evaluation.MODELS,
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
    **PROTOCOLS,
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
_VALUES = {"protocol": PROTOCOLS, "model": MODELS, "part": {"train": "Training", "test": "Test"}}


def for_readers(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its keys and headings in words. A name that we do not know stays as it is."""
    for key, words in _VALUES.items():
        if key in table.index.names:
            table = table.rename(index=words, level=key)
    return table.rename(columns=COLUMNS).rename_axis([COLUMNS.get(str(name), name) for name in table.index.names])
