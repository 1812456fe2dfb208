"""SpO2 from red and infrared light by autocorrelation (Tan et al.), and an estimator that survives motion."""

from spo2lab.lazy import on_first_use
from spo2lab.ppg.calibration import GENERIC, Calibration
from spo2lab.ppg.correlation import autocorrelation, cycle_amplitude
from spo2lab.ppg.estimation import estimate
from spo2lab.ppg.light import Light
from spo2lab.ppg.pulse import pulse_period

# Each of these is imported on first use, so that `estimate` loads no reader and nothing that draws.
_HOMES = {
    "reading": ("Columns", "read_lights"),
    "evaluation": (
        "FORMATS",
        "add_noise",
        "as_metrics",
        "compare",
        "headed",
        "hold_out",
        "outcomes",
        "score",
        "warnings_of",
    ),
    "exercise": ("simulate_exercise",),
    "experiments": ("Bench", "fit_noise", "map_accuracy", "motion_trials", "run_cells", "sweep_saturation", "table_1"),
    "linearity": ("fit_linearity",),
    "movement_trials": ("exercise_trials", "find_artefacts", "shake_sizes", "turning_size"),
    "plots": (
        "plot_accuracy_and_stability",
        "plot_calibration",
        "plot_correlations",
        "plot_linear_and_circular",
        "plot_spectra",
    ),
    "comparison_plots": (
        "plot_accuracy_map",
        "plot_bland_altman",
        "plot_motion_map",
        "plot_noise_ladder",
        "plot_shakes",
        "plot_timeline",
    ),
}
_LAZY = {name: module for module, names in _HOMES.items() for name in names}
__all__ = ["GENERIC", "Calibration", "Light", "autocorrelation", "cycle_amplitude", "estimate", "pulse_period"]
__all__ += _LAZY


__getattr__ = on_first_use(
    __name__, {name: f"spo2lab.ppg.{module}:{name.removeprefix('plot_')}" for name, module in _LAZY.items()}
)


def __dir__() -> list[str]:
    return __all__
