"""What a site's folder holds: its finished runs and sweeps, and their files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.workbench import results
from spo2lab.workbench.results import MANIFEST, PAGE, TABLE, read_manifest


@dataclass(frozen=True)
class Entry:
    """A run or a sweep in `folder`, whose place in the site is `link`. `record` is its results.json or sweep.json."""

    link: str
    folder: Path
    record: dict[str, Any]

    @property
    def is_sweep(self) -> bool:
        """Or else it is one run."""
        return "swept" in self.record

    @property
    def is_unfinished(self) -> bool:
        """Whether it is a sweep that was started again after `record` was written, and has not ended."""
        return self.is_sweep and is_unfinished(self.folder)

    def runs(self) -> list["Entry"]:
        """The run itself, or a sweep's finished runs."""
        if not self.is_sweep:
            return [self]
        found = []
        for run in self.record["runs"]:
            if run["status"] == "finished":
                folder = self.folder / Path(run["run"]).name
                if not results.is_current(folder, run["key"]):
                    raise InputError(f"{self.folder} has changed since its summary was written. Run the sweep again.")
                found.append(Entry(f"{self.link}/{folder.name}", folder, results.read_results(folder) or {}))
        return found

    def files(self, modules: bool = False) -> dict[str, Path]:
        """What its pages link to, by name from its folder. `modules` adds the copies of the user's own modules."""
        if self.is_sweep:
            found = {f"{run.folder.name}/{k}": path for run in self.runs() for k, path in run.files(modules).items()}
            partial = [run["run"] for run in self.record["runs"] if run["has_partial_notebook"]]
            names = [TABLE, PAGE, *(f"{run}/{results.FAILED_NOTEBOOK}" for run in partial), MANIFEST]
        else:
            copies = results.modules_of(self.record) if modules else []
            places = {f"{results.MODULES}/{copy['name']}": results.module_copy(self.folder, copy) for copy in copies}
            found = {name: path for name, path in places.items() if path}
            names = [*self.record["files"], results.RESULTS]
        return found | {name: path for name in names if (path := results.inside(self.folder, name))}


def is_unfinished(folder: Path) -> bool:
    """Whether a sweep's folder has runs that its summary does not cover: it was stopped, failed to write or goes on."""
    lacks_summary = not (folder / MANIFEST).exists() and any(folder.glob(f"*/{results.RESULTS}"))
    return lacks_summary or (folder / results.UNFINISHED).exists()


def entries_in(site: Path) -> list[Entry]:
    """The finished runs and sweeps under a folder. A sweep's runs count as part of it."""

    def visible(name: str) -> dict[str, Path]:
        links = {path.parent.relative_to(site).as_posix(): path.parent for path in sorted(site.rglob(name))}
        return {link: folder for link, folder in links.items() if "/." not in f"/{link}"}

    sweeps = [Entry(link, folder, m) for link, folder in visible(MANIFEST).items() if (m := read_manifest(folder))]
    swept = {path.parent for path in site.rglob(MANIFEST)} | {path.parent for path in site.rglob(results.UNFINISHED)}
    singles = {link: folder for link, folder in visible(results.RESULTS).items() if folder.parent not in swept}
    return [Entry(link, folder, r) for link, folder in singles.items() if (r := results.read_results(folder))] + sweeps


def outside_sweeps(folders: list[Path], site: Path) -> list[Entry]:
    """Sweeps that lie elsewhere, with the place that they get in the site."""
    entries: dict[str, Entry] = {}
    for folder in folders:
        if (manifest := read_manifest(folder)) is None:
            raise InputError(f"{folder} holds no finished sweep.")
        if site.resolve() not in folder.resolve().parents:
            entry = Entry(f"sweeps/{folder.resolve().name}", folder.resolve(), manifest)
            if entries.setdefault(entry.link, entry).folder != entry.folder:
                raise InputError(f"Two sweeps are called {entry.folder.name}. Rename one of their folders.")
    return list(entries.values())
