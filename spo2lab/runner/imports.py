"""Inside a kernel: note each module of the user's own as it is imported, and serve a stored run's copies.

A module's bytes are noted as they are compiled, so an edit during the run cannot pass for the code that ran.
"""

import base64
import json
import sys
import sysconfig
from collections.abc import Mapping
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType
from typing import Any

from spo2lab.core.files import PACKAGE

COPIES, LOG = "copies.json", "imported.jsonl"


def watch(scratch: str) -> None:
    """Take the copies to use from the folder `scratch`, and log the imports there."""
    from IPython.core.getipython import get_ipython

    copies: dict[str, str] = json.loads(Path(scratch, COPIES).read_bytes())
    shell: Any = get_ipython()
    get_code, run_file = SourceFileLoader.get_code, shell.safe_execfile

    def note(name: str, path: str, source: bytes) -> None:
        with Path(scratch, LOG).open("a", encoding="utf-8") as log:
            log.write(json.dumps([name, str(Path(path).absolute()), base64.b64encode(source).decode()]) + "\n")

    def get_own_code(loader: SourceFileLoader, module: str) -> CodeType | None:
        if _is_installed(Path(loader.path).parent):
            return get_code(loader, module)
        name = module.replace(".", "/") + ("/__init__.py" if Path(loader.path).stem == "__init__" else ".py")
        source = Path(copies.get(name, loader.path)).read_bytes()
        note(name, loader.path, source)
        return compile(source, loader.path, "exec", dont_inherit=True)  # a .pyc may predate an edit of this second

    def run_own_file(path: Any, *arguments: Any, **options: Any) -> None:  # behind %run
        if Path(path).is_file():
            note(Path(path).name, path, Path(path).read_bytes())
        run_file(path, *arguments, **options)

    SourceFileLoader.get_code = get_own_code  # type: ignore[method-assign,assignment]
    shell.safe_execfile = run_own_file
    sys.meta_path.append(_Copies(copies))
    Path(scratch, LOG).touch()


@cache
def _is_installed(folder: Path) -> bool:
    ours = (PACKAGE, Path(sysconfig.get_path("stdlib")).resolve())
    places = {*folder.parts, *(real := folder.resolve()).parts}
    return bool({"site-packages", "dist-packages"} & places) or any(map(real.is_relative_to, ours))


class _Copies:
    """Finds the copy of a module that this machine does not have."""

    def __init__(self, copies: Mapping[str, str]) -> None:
        self._copies = copies

    def find_spec(self, module: str, path: object = None, target: object = None) -> ModuleSpec | None:
        base = module.replace(".", "/")
        for name in (f"{base}/__init__.py", f"{base}.py"):
            if name in self._copies:
                return spec_from_file_location(module, self._copies[name])
        if any(name.startswith(f"{base}/") for name in self._copies):
            return ModuleSpec(module, None, is_package=True)  # a folder without __init__.py
        return None
