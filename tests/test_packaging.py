import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

import spo2lab

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
OLDEST_PYTHON = PROJECT["requires-python"].removeprefix(">=").partition(",")[0] + ".0"


def pins(python):
    """The pinned versions that apply on this platform with that Python."""
    environment = {"python_full_version": python, "python_version": python.rsplit(".", 1)[0]}
    lines = map(Requirement, (ROOT / "constraints.txt").read_text("utf-8").splitlines())
    chosen = [pin for pin in lines if not pin.marker or pin.marker.evaluate(environment)]
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) for pin in chosen)
    return {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in chosen}


@pytest.mark.parametrize("python", [OLDEST_PYTHON, "3.13.0"])
def test_every_dependency_has_an_exact_version_that_it_allows(python):
    pinned = pins(python)
    extras = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    for requirement in map(Requirement, [*PROJECT["dependencies"], *extras]):
        if not requirement.marker or requirement.marker.evaluate():
            assert pinned[canonicalize_name(requirement.name)] in requirement.specifier


def test_every_pin_installs_on_the_oldest_python_that_we_claim():
    assert f"OLDEST_PYTHON := {OLDEST_PYTHON}\n" in (ROOT / "Makefile").read_text("utf-8")
    installed = {(canonicalize_name(found.name), found.version): found for found in metadata.distributions()}
    wanted = pins(OLDEST_PYTHON).items()
    needs = {pin: installed[pin].metadata.get("Requires-Python", "") for pin in wanted if pin in installed}
    assert {pin: need for pin, need in needs.items() if OLDEST_PYTHON not in SpecifierSet(need)} == {}
    if len(needs) < len(wanted):
        pytest.skip(f"{len(wanted) - len(needs)} pins are not installed here, and so could not be checked")


def test_no_text_is_read_without_an_encoding():
    sources = [path for folder in ("spo2lab", "tests", "benchmarks") for path in (ROOT / folder).rglob("*.py")]
    careless = re.compile(r"""\.read_text\((?!"|encoding)|\.open\((?:"rt?")?\)|with open\([\w.]+\)""")
    assert careless.search("path.read_" + "text()")
    assert [path.name for path in sources if careless.search(path.read_text("utf-8"))] == []


def test_conda_takes_its_packages_from_the_same_two_files():
    python, pip, nested = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    assert python.removeprefix("python=") in Requirement("python" + PROJECT["requires-python"]).specifier
    install = re.search(
        r"pip install --quiet (--constraint \S+) (--editable) '(.+)'", (ROOT / "Makefile").read_text("utf-8")
    )
    assert (pip, nested) == ("pip", {"pip": [install[1], f"{install[2]} {install[3]}"]})


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, spo2lab; [getattr(spo2lab, name) for name in dir(spo2lab)]; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"cvxpy", "numba", "sklearn", "statsmodels", "matplotlib", "IPython"} & set(loaded)


def test_the_wheel_works_outside_the_checkout(tmp_path, start):
    build = start("--wheel", "--no-isolation", "--outdir", str(tmp_path), str(ROOT), module="build")
    output = build.communicate(timeout=900)[0]
    assert build.returncode == 0, output
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    for pattern in ("notebooks/*.ipynb", "data/published/*.csv", "papermill_runs/*.yaml", "data/downloads.csv"):
        shipped = {path.name for path in (tmp_path / "site/spo2lab/_bundled").glob(pattern)}
        assert shipped == {path.name for path in ROOT.glob(pattern)}

    (tmp_path / "site/spo2lab/publishing/templates/page.css").write_text("/* from the wheel */")
    process = start("reproduce", "overview", cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    output = process.communicate(timeout=900)[0]
    assert process.returncode == 0, output
    assert "from the wheel" in (tmp_path / "reports/overview/report.html").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("make"), reason="make is not on PATH")
@pytest.mark.parametrize("minor", [10, 11, 14, 15])
def test_make_refuses_at_once_the_pythons_that_pip_would(minor, tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    obey = "exec(sys.argv[2]) if sys.argv[1] == '-c' else sys.exit('begun')"
    (tmp_path / "pretend.py").write_text(f"import sys; sys.version_info = (3, {minor}, 0); {obey}")
    made = subprocess.run(["make", "install", f"PYTHON={sys.executable} pretend.py"], cwd=tmp_path, capture_output=True)
    supported = f"3.{minor}" in SpecifierSet(PROJECT["requires-python"])
    assert (b"begun" if supported else b"needs Python 3.11, 3.12, 3.13 or 3.14") in made.stderr


def test_the_version_is_the_same_everywhere():
    assert PROJECT["version"] == spo2lab.__version__ == yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"]
