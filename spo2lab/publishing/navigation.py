"""The links from a page to the front page and to its sweep. They depend on where the page lies, so they come last."""

import re
from contextlib import nullcontext, suppress
from pathlib import Path

from spo2lab.core.files import write_atomically
from spo2lab.publishing.contents import Entry
from spo2lab.workbench import results

_PLACE = re.compile(r'(<main>\n)(?:<nav class="site small">.*?</nav>\n)?')


def with_links(page: str, depth: int = 0, in_sweep: bool = False) -> str:
    """A page that lies `depth` folders under the front page, with 0 for no site. Earlier links are replaced."""
    links = [f'<a href="{"../" * depth}{results.PAGE}">Front page</a>'] if depth else []
    links += [f'<a href="../{results.PAGE}">The sweep of this run</a>'] if in_sweep else []
    line = f'<nav class="site small">{" · ".join(links)}</nav>\n' if links else ""
    return _PLACE.sub(lambda place: place[1] + line, page, count=1)


def link_back(entry: Entry) -> None:
    """Give the pages of a run or sweep that lies in a site their links."""
    depth = len(Path(entry.link).parts)
    _rewrite(entry.folder / (results.PAGE if entry.is_sweep else results.REPORT), depth, in_sweep=False)
    for run in entry.record["runs"] if entry.is_sweep else []:
        _rewrite(entry.folder / Path(run["run"]).name / results.REPORT, depth + 1, in_sweep=True)


def _rewrite(path: Path, depth: int, in_sweep: bool) -> None:
    """A page whose folder is in use is about to be replaced, and is left alone. Copies have no lock."""
    has_lock = (path.parent / ".lock").exists()
    with (
        suppress(FileNotFoundError, TimeoutError),
        results.locked(path.parent, wait=False) if has_lock else nullcontext(),
    ):
        page = path.read_bytes().decode()
        if (linked := with_links(page, depth, in_sweep)) != page:
            write_atomically(path, linked)
