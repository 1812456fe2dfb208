"""The static site: the finished runs and sweeps in one folder, linked to a front page."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from spo2lab.core.errors import InputError
from spo2lab.core.files import write_atomically
from spo2lab.publishing.contents import Entry, entries_in
from spo2lab.publishing.front_page import RECORDED_SUFFIX as RECORDED_SUFFIX
from spo2lab.publishing.front_page import render_front_page
from spo2lab.publishing.navigation import link_back
from spo2lab.workbench import results


def publish(site: Path, notebooks: Iterable[str], sweeps: Iterable[Entry] = (), modules: bool = False) -> Path:
    """Copy finished `sweeps` into the site, write its front page and link every page to it. Every link is relative.

    `notebooks` are the shipped ones, in the order in which the front page has their runs.
    """
    with results.locked(site):
        for sweep in sweeps:
            _copy_sweep(sweep, site, modules)
        entries = entries_in(site)
        for run in (run for entry in entries for run in entry.runs()) if modules else ():
            results.expose_modules(run.folder, run.folder)
        if not modules:
            results.withhold_modules(site)
        write_atomically(site / results.PAGE, render_front_page(entries, notebooks))
        for entry in entries:
            link_back(entry)
    return site / results.PAGE


def _copy_sweep(sweep: Entry, site: Path, modules: bool) -> None:
    """Only what the sweep's page links to is copied. An earlier copy stays until all of the new one is on disk."""
    target = site / sweep.link
    if target.exists() and not (target / ".copy").exists():
        raise InputError(
            f"{target} is not a copy that publish made, so {sweep.folder} cannot replace it. Rename one of them."
        )
    files = sweep.files(modules)
    new, old = (target.with_name(f".{target.name}.{age}") for age in ("new", "old"))
    shutil.rmtree(new, ignore_errors=True)  # which a killed process may have left
    try:
        new.mkdir(parents=True)
        (new / ".copy").touch()
        for name, path in files.items():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, new / name)
        if target.exists():
            shutil.rmtree(old, ignore_errors=True)
            target.rename(old)
        new.rename(target)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(new, ignore_errors=True)
