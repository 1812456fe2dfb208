"""The user's own copies of the notebooks, sweep files and example data."""

import re
from pathlib import Path

from spo2lab.errors import InputError
from spo2lab.files import write_atomically
from spo2lab.resources import bundled

_COPIED = ("notebooks/*.ipynb", "papermill_runs/*.yaml", "data/examples/**/*")


def copy_starter_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """Returns the files written, and those that were there already and were left alone.

    The copied sweep files name the copied notebooks, so that edits take effect.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder.")
    root = bundled("")
    written, kept = [], []
    for source in (path for pattern in _COPIED for path in sorted(root.glob(pattern)) if path.is_file()):
        target = folder / source.relative_to(root)
        if target.exists():
            kept.append(target)
            continue
        content = source.read_bytes()
        if source.suffix == ".yaml":
            content = re.sub(rb"(?m)^notebook: (\w+)", rb"notebook: ../notebooks/\1.ipynb", content)
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target, content)
        written.append(target)
    return written, kept
