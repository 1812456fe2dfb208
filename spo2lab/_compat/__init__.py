"""Old import paths, and the code that only released notebooks use. Nothing here is needed to read the rest.

`install` adds an import hook that serves the table in `moved.py`, without warnings.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from types import ModuleType
from typing import Any

from spo2lab._compat.moved import MOVED

_PLACES = {f"spo2lab.{old}": places for old, places in MOVED.items()}
_PARENTS = {old.rpartition(".")[0] for old in _PLACES}


def _old_names(module: str, wanted: str | None = None) -> dict[str, Any]:
    """All that a module's places hold, or as many places as it takes to find the `wanted` name."""
    names: dict[str, Any] = {}
    for place in _PLACES.get(module, []):
        old, _, new = place.rpartition("=")
        home, _, renamed = new.partition(":")
        held, prefix = vars(importlib.import_module(f"spo2lab.{home}")), renamed.removesuffix("*")
        if old in ("", "*"):
            names = {name.removeprefix(prefix): held[name] for name in held if name.startswith(prefix)} | names
        else:
            names.setdefault(old, held[renamed])
        if wanted in names:
            break
    return {name: value for name, value in names.items() if not name.startswith("_")}


def _old_name(module: str, name: str) -> Any:
    if f"{module}.{name}" in _PLACES:
        return importlib.import_module(f"{module}.{name}")
    if not name.startswith("_") and name in (names := _old_names(module, name)):
        return names[name]
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _serve_old_names(module: ModuleType) -> None:
    own, public = vars(module).get("__getattr__"), vars(module).get("__all__", ())

    def find(name: str) -> Any:
        if name == "__all__" and "__file__" not in vars(module):  # for `import *` from a module that is gone
            return list(_old_names(module.__name__))
        return own(name) if own and name in public else _old_name(module.__name__, name)

    vars(module)["__getattr__"] = find
    for name in public:  # Importing the old module forecast.audit would put it in the place of the function.
        if (old := f"{module.__name__}.{name}") in _PLACES and not PathFinder.find_spec(old, module.__path__):
            sys.modules[old] = module_from_spec(ModuleSpec(old, None))
            _serve_old_names(sys.modules[old])


class _Loader(Loader):
    """Loads a module as usual, or makes an empty one where it is gone, and then adds its old names."""

    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def exec_module(self, module: ModuleType) -> None:
        if self._usual and module.__spec__:
            module.__loader__ = module.__spec__.loader = self._usual
            self._usual.exec_module(module)
        _serve_old_names(module)


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if path is None or (name not in _PLACES and name not in _PARENTS):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # gone, or a folder that an upgrade left with only its caches
            spec = ModuleSpec(name, None, is_package=name in _PARENTS)
        spec.loader = _Loader(spec.loader)
        return spec


def install() -> None:
    """Serve the old paths from now on."""
    sys.meta_path.insert(0, _Finder())
    _serve_old_names(sys.modules["spo2lab"])
