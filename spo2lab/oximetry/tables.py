"""Figures under the headings that a reader sees."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spo2lab.errors import unknown
from spo2lab.oximetry.figures import LEVELS

LABELS = {  # name: (what a reader calls it, format)
    "duration_h": ("Span (h)", ".2f"),
    "valid_h": ("Valid time (h)", ".2f"),
    "mean_spo2": ("Mean SpO₂ (%)", ".1f"),
    "median_spo2": ("Median SpO₂ (%)", ".1f"),
    "min_spo2": ("Lowest SpO₂ (%)", ".1f"),
    **{f"p{share}_spo2": (f"Percentile {share} (%)", ".1f") for share in (1, 5, 25, 75, 95)},
    **{f"ct{level}": (f"Time under {level}%", ".1%") for level in LEVELS},
    "odi3": ("ODI3 (/h)", ".1f"),
    "odi4": ("ODI4 (/h)", ".1f"),
    "odi3_mean_baseline": ("ODI3, mean baseline (/h)", ".1f"),
    "odi4_mean_baseline": ("ODI4, mean baseline (/h)", ".1f"),
    "area_burden": ("Area burden (%·min/h)", ".1f"),
    "mean_depth": ("Mean event depth (points)", ".1f"),
    "mean_length_s": ("Mean event length (s)", ".0f"),
    "delta_index": ("Delta index (points)", ".2f"),
    "band_power": ("Power at 0.014–0.033 Hz (points²)", ".2f"),
    "mean_pulse": ("Mean pulse (bpm)", ".0f"),
    "min_pulse": ("Lowest pulse (bpm)", ".0f"),
    "max_pulse": ("Highest pulse (bpm)", ".0f"),
    "std_pulse": ("SD of pulse (bpm)", ".1f"),
}
QUALITY = {
    "interval_s": ("Time between samples (s)", "g"),
    "samples": ("Samples", ",.0f"),
    "missing": ("Missing samples", ",.0f"),
    "removed": ("Of those, removed as artefacts", ",.0f"),
    "gaps": ("Gaps", ",.0f"),
    "long_gaps": ("Of those, not bridged", ",.0f"),
    "longest_gap_s": ("Longest gap (s)", ",.0f"),
    "jumps": ("Jumps of over 10 points", ",.0f"),
}
BIOMARKERS = {
    "prsa_capacity": ("PRSA capacity (points)", ".3f"),
    "prsa_amplitude": ("PRSA amplitude (points)", ".2f"),
    "prsa_slope": ("PRSA slope (points/s)", ".3f"),
    "prsa_slope_before": ("PRSA slope before (points/s)", ".3f"),
    "prsa_slope_after": ("PRSA slope after (points/s)", ".3f"),
    "sample_entropy": ("Sample entropy", ".3f"),
    "lempel_ziv": ("Lempel–Ziv complexity", ".3f"),
    "dfa_fluctuation": ("DFA fluctuation at 20 s (points·s)", ".2f"),
    "dfa_alpha": ("DFA exponent", ".2f"),
    "central_tendency": ("Central tendency", ".3f"),
}
_PARTS = {"figures": LABELS, "quality": QUALITY, "biomarkers": BIOMARKERS}
_MAIN = ("valid_h", "mean_spo2", "min_spo2", "ct90", "odi3", "odi4", "odi3_mean_baseline", "area_burden", "mean_pulse")


def describe(figures: Mapping[str, float], part: str = "figures") -> dict[str, str]:
    """The "figures", "quality" or "biomarkers" of one recording as labelled text, of those that `figures` holds."""
    if part not in _PARTS:
        raise unknown("part", part, _PARTS)
    return {label: _text(figures[name], spec) for name, (label, spec) in _PARTS[part].items() if name in figures}


def describe_cohort(table: pd.DataFrame) -> pd.DataFrame:
    """How the main figures of a `cohort_table` are spread, as text. Each row says how many recordings define it."""
    rows = {}
    for name in (*_MAIN, *(name for name in BIOMARKERS if name in table)):
        label, spec = (LABELS | BIOMARKERS)[name]
        lowest, low, median, high, highest = (_text(q, spec) for q in table[name].quantile([0, 0.25, 0.5, 0.75, 1]))
        if count := int(table[name].count()):
            rows[label] = count, median, f"{low} to {high}", f"{lowest} to {highest}"
    return pd.DataFrame.from_dict(rows, "index", columns=["Recordings", "Median", "Middle half", "Range"])


def describe_each(table: pd.DataFrame) -> pd.DataFrame:
    """The main columns of a `cohort_table`, under headings and with the share under 90% in percent."""
    headings = {name: LABELS[name][0] for name in _MAIN} | {"ct90": "Time under 90% (%)", "removed": "Artefact samples"}
    return table.assign(ct90=100 * table["ct90"])[list(headings)].rename(columns=headings).rename_axis("Recording")


def _text(value: float, spec: str) -> str:
    return "–" if np.isnan(value) else format(value, spec)
