"""Describe what a program can rely on: the names that it imports, their signatures and the command's flags."""

import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil


def names_used(path):
    """The dotted names that a notebook imports from spo2lab, or reads from a module so imported."""
    cells = json.loads(path.read_bytes())["cells"]
    tree = ast.parse("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"))
    imported = {
        alias.asname or alias.name: f"{node.module}.{alias.name}"
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("spo2lab")
        for alias in node.names
    }
    modules = {alias: name for alias, name in imported.items() if inspect.ismodule(resolve(name))}
    attributes = {
        f"{modules[node.value.id]}.{node.attr}"
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in modules
    }
    return {*imported.values(), *attributes}


def resolve(name):
    """What `from a.b import c` gives for "a.b.c". A class's field that has no default resolves to None."""
    owner, _, last = name.rpartition(".")
    found = pkgutil.resolve_name(owner)
    if dataclasses.is_dataclass(found) and last in found.__dataclass_fields__:
        return None
    if inspect.ismodule(found) and not hasattr(found, last):
        return importlib.import_module(name)
    return getattr(found, last)


def signature(thing):
    """[name, kind, default] for each argument, or None for what is not a function or class of ours."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return None
    return [[p.name, p.kind.name, _default(p.default)] for p in inspect.signature(thing).parameters.values()]


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return getattr(value, "__name__", type(value).__name__) if callable(value) else repr(value)
