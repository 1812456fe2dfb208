import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_every_dependency_has_an_exact_version_that_it_allows():
    lines = (ROOT / "constraints.txt").read_text().split()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    pinned = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    extras = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    for requirement in map(Requirement, [*PROJECT["dependencies"], *extras]):
        assert pinned[canonicalize_name(requirement.name)] in requirement.specifier


def test_conda_takes_its_packages_from_the_same_two_files():
    python, pip, nested = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python.removeprefix("python=") in Requirement("python" + PROJECT["requires-python"]).specifier
    install = re.search(r"pip install --quiet (--constraint \S+) (--editable) '(.+)'", (ROOT / "Makefile").read_text())
    assert (pip, nested) == ("pip", {"pip": [install[1], f"{install[2]} {install[3]}"]})


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, spo2lab; [getattr(spo2lab, name) for name in dir(spo2lab)]; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"cvxpy", "numba", "sklearn", "statsmodels", "matplotlib", "IPython"} & set(loaded)


def test_the_wheel_works_outside_the_checkout(tmp_path, start):
    build = start("--wheel", "--no-isolation", "--outdir", str(tmp_path), str(ROOT), module="build")
    output = build.communicate(timeout=120)[0]
    assert build.returncode == 0, output
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    for pattern in ("notebooks/*.ipynb", "data/published/*.csv", "papermill_runs/*.yaml", "data/downloads.csv"):
        shipped = {path.name for path in (tmp_path / "site/spo2lab/_bundled").glob(pattern)}
        assert shipped == {path.name for path in ROOT.glob(pattern)}

    (tmp_path / "site/spo2lab/workbench/templates/page.css").write_text("/* from the wheel */")
    process = start("reproduce", "overview", cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    output = process.communicate(timeout=120)[0]
    assert process.returncode == 0, output
    assert "from the wheel" in (tmp_path / "reports/overview/report.html").read_text()
