"""Record a release: `SPO2LAB_TEST_DATA=... python -m tests.released.record COMMIT`, with that commit installed.

Then add the commit to RELEASES, and remove the TOML files in corrections/.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from spo2lab import forecast, read_oximetry
from spo2lab.core.files import bundled
from spo2lab.runner.catalogue import builtin_notebooks, open_notebook
from tests.released import FIRST, RELEASES, recorded
from tests.released.surface import flags, names_used, public_names, resolve, signature
from tests.support import run_with_sliders

REAL_DATA = {  # small runs on real recordings, beside each notebook's `quick` parameters
    "overview": {"data": "hugcdn/nights/D1*"},
    "markov_williams": {"data": "hugcdn/nights/C1[0-4]*"},
    "autocorrelation": {"data": "smartcare"},
    "walk_test": {"data": "motionsense"},
    "ar_arx": {"data": "hugcdn/nights/D[12].*"},
    "mip_baseline": {"data": "hugcdn/nights/D1.*"},
    "svm_critical": {"data": "hugcdn/nights/D1[01].*"},
    "early_warning": {"data": "hugcdn/nights/[CD]1[0-2].*", "controls": "C*"},
    "sleep_apnoea": {"data": "hugcdn/nights/[CD]1[0-2].*"},
}
LONGER = {"svm_critical": {"train": 6000}}  # at quick size, the simulated patient has no fall to learn from


def results_of(notebook, parameters, real_data, folder):
    """A run's metrics, and its verdicts under each claim's kind of data, scope and statement."""
    if "data" in parameters:
        parameters = parameters | {"data": str(real_data / parameters["data"])}
    results = run_with_sliders(notebook, parameters, folder)
    verdicts = {f"{c['data_kind']}, {c['scope']}: {c['statement']}": c["verdict"] for c in results["claims"]}
    return {"metrics": results["metrics"], "verdicts": verdicts}


def _cases(release):
    """Every release's notebooks at quick size, and this one's at their defaults too."""
    for holder in dict.fromkeys([*RELEASES, release]):
        for path in sorted(holder.glob("programs/notebooks/*.ipynb")):
            quick = open_notebook(str(path)).settings.get("quick", {})
            sizes = {"quick": quick | LONGER.get(path.stem, {}), **({"default": {}} if holder == release else {})}
            if path.stem in REAL_DATA:
                sizes["recorded"] = quick | REAL_DATA[path.stem]
            for size, parameters in sizes.items():
                yield f"{holder.name}/{path.stem}/{size}", path, parameters


def _record_runs(release):
    def one(case):
        name, path, parameters = case
        with tempfile.TemporaryDirectory() as folder:
            real_data = Path(os.environ["SPO2LAB_TEST_DATA"])
            found = results_of(open_notebook(str(path)), parameters, real_data, Path(folder))
        return name, {"parameters": parameters, **found}

    with ThreadPoolExecutor(2) as pool:
        return dict(pool.map(one, _cases(release)))


def _record_flags(*command):
    own, below = flags(*command)
    found = {" ".join(command): own}
    for name in below:
        found |= _record_flags(*command, name)
    return found


def _record_stored(folder):
    """A run that imports a module of the user's, a sweep, the key of a coded site and a saved model."""
    folder.mkdir()
    night = shutil.copy(FIRST / "stored/simulated-night.csv", folder / "Lindqvist-03.csv")
    shutil.copy(FIRST / "stored/levels.yaml", folder)
    notebook = (FIRST / "stored/level.ipynb").read_text("utf-8").replace("simulated-night", night.stem)
    notebook = notebook.replace("import pandas as pd", "import my_levels; import pandas as pd")
    (folder / "level.ipynb").write_text(notebook, "utf-8")
    (folder / "my_levels.py").write_text("LOWEST = 70\n", "utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        for command in (
            "run level.ipynb -p level 92 -p draw true --out run",
            "sweep levels.yaml --out sweep",
            f"publish sweep --out {scratch} --to {scratch}-site --codes key.csv",
        ):
            subprocess.run([sys.executable, "-B", "-m", "spo2lab", *command.split()], cwd=folder, check=True)
        shutil.rmtree(f"{scratch}-site")
    shutil.rmtree(folder / "__pycache__", ignore_errors=True)
    model = forecast.EarlyWarning(max_rows=2000).fit(forecast.simulate_cohort(3, 3000))
    model.save(folder / "model.json")
    risks = {step: model.risk(read_oximetry(night).resample(step)) for step in (1, 2, 4)}
    _write(folder / "risks.json", {step: np.where(np.isnan(r), None, r).tolist() for step, r in risks.items()})


def _write(path, entries):
    lines = [f" {json.dumps(str(key))}: {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def record(release):
    for pattern in ("notebooks/*.ipynb", "papermill_runs/*.yaml"):
        (target := release / "programs" / pattern.split("/")[0]).mkdir(parents=True)
        for path in bundled(".").glob(pattern):
            shutil.copy(path, target)
    used = (names_used(bundled(f"notebooks/{notebook.name}.ipynb")) for notebook in builtin_notebooks())
    names = public_names().union(*used, recorded(FIRST, "signatures"))
    _write(release / "signatures.json", {name: signature(resolve(name)) for name in sorted(names)})
    _write(release / "flags.json", _record_flags())
    _record_stored(release / "stored")
    _write(release / "results.json", _record_runs(release))


if __name__ == "__main__":
    record(FIRST.with_name(sys.argv[1]))
