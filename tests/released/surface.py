"""Describe what a program can rely on: the names that it imports, their signatures and the command's flags."""

import ast
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil
import re

from spo2lab.commands import main
from spo2lab.evaluate.task import Task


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


def public_packages():
    root = importlib.import_module("spo2lab")
    return [root, *(found for name in dir(root) if inspect.ismodule(found := getattr(root, name)))]


def public_names():
    """Every name in an `__all__`, the classes that those return, and the members of all these classes."""
    waiting = [f"{package.__name__}.{name}" for package in public_packages() for name in package.__all__]
    names, seen = set(), {id(resolve(name)) for name in waiting}
    while waiting:
        names.add(name := waiting.pop())
        thing = resolve(name)
        if inspect.isclass(thing):
            waiting += [f"{name}.{member}" for member in _members(thing)]
        for given in _classes_given_by(thing):
            if id(given) not in seen:
                seen.add(id(given))
                waiting += [f"{given.__module__}.{given.__name__}.{member}" for member in _members(given)]
    return names


def _members(owner):
    if issubclass(owner, Task):  # its other methods serve `compare` alone
        return ["models"]
    ours = [base for base in owner.__mro__ if base.__module__.startswith("spo2lab")]
    members = {name for base in ours for name in (*vars(base), *getattr(base, "__dataclass_fields__", ()))}
    return [name for name in members if not name.startswith("_")]


def _classes_given_by(thing):
    function = inspect.unwrap(getattr(thing, "fget", None) or getattr(thing, "__func__", thing))
    words = re.findall(r"\w+", str(function.__annotations__.get("return"))) if inspect.isfunction(function) else []
    found = [function.__globals__.get(word) for word in words]
    return [given for given in found if inspect.isclass(given) and given.__module__.startswith("spo2lab")]


def flags(*command):
    """The flags of a command, and the commands under it."""
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    usage, _, described = shown.getvalue().partition("\n\n")
    below = re.findall(r"^    ([a-z]+)\b", described, re.MULTILINE) if usage.endswith("...") else []
    heads = " ".join(re.findall(r"^  (-\S.*?)(?:  |$)", described, re.MULTILINE))
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", heads))), below
