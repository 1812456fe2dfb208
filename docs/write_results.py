"""Write the figures in README.md and docs/results.md from the runs: `python docs/write_results.py reports`.

`make results` makes the runs first. Only the text between a pair of comments is replaced.
"""

import re
import sys
from collections import Counter
from pathlib import Path

from spo2lab import InputError
from spo2lab.workbench.results import read_results

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- written from the runs: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
FIGURE = re.compile(r"\{(.+?):(.+?)\}")  # {METRIC:FORMAT}

# The source, its claim, the run, and our finding with that run's metrics.
HEADLINES = [
    (
        "[Markov models](docs/markov.md), Martín Martínez et al.",
        "An index of how unusual the SpO₂ pattern is detects impaired breathing, with few false alarms.",
        "markov_williams-recorded",
        "The paper's threshold also alarms on {data.paper.unaltered_rate:.0%} of the windows of control nights, "
        "and a threshold calibrated to each person on {data.calibrated.unaltered_rate:.0%}.",
    ),
    (
        "[Autocorrelation](docs/autocorrelation.md), Tan et al.",
        "Autocorrelation measures SpO₂ from a very weak pulse, where the usual method fails.",
        "autocorrelation-recorded",
        "With noise added to one real finger, it errs by {data.snr_5_db.autocorrelation.arms:.1f} points and the usual "
        "method by {data.snr_5_db.peak_valley.arms:.1f}. That finger's pulse is strong, so we could only simulate the "
        "paper's case. Large motion, which the paper leaves to future work, defeats the method.",
    ),
    (
        "[Walk test](docs/walk-test.md), Cheng et al.",
        "A phone's record of gait predicts the SpO₂ category of every patient.",
        "walk_test-recorded",
        "The claim is untested, because the paper's validation also gets {shuffled.window_folds.vote_accuracy:.0%} of "
        "walkers right when their categories are random.",
    ),
    (
        "[Autoregressive forecasts](docs/forecasting.md), ElMoaqet",
        "A linear model foresees about nine in ten of the 20 s windows that hold a low SpO₂.",
        "ar_arx-recorded",
        "We get {published.tpr_20s:.0%} with the paper's smoothing, which reads later samples. From past samples alone "
        "we get {live.tpr_20s:.0%}, and repeating the last value gets {persistence.tpr_20s:.0%}.",
    ),
    (
        "[Mixed-integer forecasts](docs/forecasting.md), ElMoaqet",
        "A model fitted to miss as little as possible foresees 96% of abnormal samples.",
        "mip_baseline-recorded",
        "A model that always alarms solves the printed equations. Our repaired version foresees "
        "{published.budget.test_tpr:.0%} with the paper's smoothing, and {live.budget.test_tpr:.0%} without it.",
    ),
    (
        "[Support vector forecasts](docs/forecasting.md), ElMoaqet",
        "A support vector machine foresees 96% of low samples, far more than a linear model.",
        "svm_critical-recorded",
        "Over all our nights with low samples it foresees {published.bac.test_tpr:.0%} with the paper's smoothing, "
        "and the linear model {published.ridge.test_tpr:.0%}. Without that smoothing it foresees "
        "{live.bac.test_tpr:.0%}. Low samples are more common in our nights than in the paper's.",
    ),
    (
        "[Our early warning](docs/early-warning.md)",
        "It warns 10 s before SpO₂ falls, in patients that it has not seen.",
        "early_warning-recorded",
        "A fresh alarm precedes {ward.fresh_warned_share:.0%} of falls, at {ward.false_per_h:.0f} false alarms an "
        "hour. It warns of only {ward.first_fall_warned_share:.0%} of the falls that follow a calm spell. "
        "Falls come in runs, so an alarm that simply stays on after each one covers most of the others.",
    ),
    (
        "[Our apnoea model](docs/apnoea.md), after ElMoaqet's plan",
        "SpO₂ and heart rate can predict sleep apnoea.",
        "sleep_apnoea-recorded",
        "Its forecast for the next minute is right in {forecast_1min.accuracy:.0%} of minutes, and repeating the last "
        "label in {forecast_1min.same_as_now.accuracy:.0%}.",
    ),
    (
        "[Our pulse tracker](docs/pulse-tracking.md)",
        "It measures the pulse rate at the wrist in hard exercise.",
        "pulse_tracking-recorded-bami",
        "On a treadmill it errs by {tracker.mae_bpm:.1f} beats a minute with an accelerometer, and by "
        "{tracker_no_accelerometer.mae_bpm:.0f} without.",
    ),
]


def headlines(reports: Path) -> str:
    """The README's table."""
    lines = ["| Method | The claim | What we found on real recordings |", "|---|---|---|"]
    for source, claim, run, finding in HEADLINES:
        metrics = read_results(reports / run)["metrics"]
        if lacking := [name for name, _ in FIGURE.findall(finding) if metrics.get(name) is None]:
            raise InputError(f"{run} gives no value for {lacking[0]}.")
        filled = FIGURE.sub(lambda found, metrics=metrics: format(metrics[found[1]], found[2]), finding)
        lines.append(f"| {source} | {claim} | {filled} |")
    return "\n".join(lines) + "\n"


def findings(run: Path, said: set[str]) -> str:
    """A run's data, the count of its verdicts, and its findings that have not been `said` yet."""
    results = read_results(run)
    given = {name: results["parameters"].get(name) for name in ("data", "test")}
    data = " and ".join(f"`{value}`" for value in given.values() if value and isinstance(value, str))
    counts = Counter(
        claim["verdict"] + " but uncertain" * claim["uncertain"]
        for claim in results["claims"]
        if claim["data_kind"] == "recorded" or not data
    )
    tally = ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))
    heading = f"**`{results['notebook']}` on {data or 'simulated data'}.**" + f" Verdicts: {tally}." * bool(tally)
    bullets = [re.sub(r"([*_<\[])", r"\\\1", sentence) for sentence in results["findings"] if sentence not in said]
    said.update(results["findings"])
    return heading + "\n\n" + "".join(f"- {sentence}\n" for sentence in bullets)


def rewritten(page: str, reports: Path) -> str:
    """The page with each marked block made from the runs that it names."""
    said: set[str] = set()

    def block(found: re.Match[str]) -> str:
        parts = (
            headlines(reports) if run == "headlines" else findings(reports / run, said) for run in found[2].split()
        )
        return found[1] + "\n" + "\n".join(parts) + "\n" + found[3]

    return BLOCK.sub(block, page)


if __name__ == "__main__":
    paths = ROOT / "README.md", ROOT / "docs/results.md"
    pages = {path: rewritten(path.read_text("utf-8"), Path(sys.argv[1])) for path in paths}
    for path, page in pages.items():
        path.write_text(page, "utf-8")
