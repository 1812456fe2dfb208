"""A notebook's declared parameters, and users' values converted to their types."""

import ast
import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import yaml

from spo2lab.core.errors import InputError, unknown
from spo2lab.runner import plain_yaml

_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
_NOTHING = ("", "none", "null", "~")


@dataclass(frozen=True)
class Parameter:
    """`name: type = default  # help`, one line of the cell tagged "parameters"."""

    name: str
    type: str
    default: Any
    help: str
    computed: bool = False  # whether `default` is the source of an expression

    def convert(self, value: Any) -> Any:
        """A value, or the text that a user typed for it, as the declared type."""
        try:
            return _convert(value, ast.parse(self.type, mode="eval").body)
        except InputError as error:
            raise InputError(f"The parameter {self.name} cannot be read. {error}") from None
        except ValueError:
            shown = text if len(text := repr(value)) <= 200 else f"{text[:200]}…"
            raise InputError(f"The parameter {self.name} takes {self.type}, not {shown}.") from None


def statements(source: str) -> list[ast.stmt]:
    """A parameters cell, parsed without its magics."""
    lines = [" " if line.lstrip().startswith(("%", "!")) else line for line in source.split("\n")]
    try:
        return ast.parse("\n".join(lines)).body
    except SyntaxError as error:
        raise InputError(f"Line {error.lineno} of the parameters cell is not Python: {error.msg}.") from None


def assignments(source: str) -> list[tuple[str, ast.expr, ast.stmt]]:
    """The name, the value and the whole statement of each plain assignment."""
    found: list[tuple[str, ast.expr, ast.stmt]] = []
    for statement in statements(source):
        match statement:
            case (
                ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
                | ast.Assign(targets=[ast.Name(id=name)], value=value)
            ):
                found.append((name, value, statement))
    return found


def declared_parameters(source: str) -> dict[str, Parameter]:
    """Read a parameters cell without running it. Where there is no annotation, the default gives the type."""
    declared = {}
    for name, value, statement in assignments(source):
        default, computed = _literal(value), not _is_literal(value)
        if isinstance(statement, ast.AnnAssign):
            kind = ast.unparse(statement.annotation)
        else:
            kind = "Any" if computed else _type_of(default)
        after = source.split("\n")[(statement.end_lineno or 1) - 1].encode()[statement.end_col_offset :].decode()
        declared[name] = Parameter(name, kind, default, after.partition("#")[2].strip(), computed)
    return declared


def convert_all(declared: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """Check every name, and convert every value."""
    for name in given:
        if name not in declared:
            raise unknown("parameter", name, declared)
    return {name: declared[name].convert(value) for name, value in given.items()}


def _is_literal(node: ast.expr) -> bool:
    try:
        ast.literal_eval(node)
    except ValueError:
        return False
    return True


def _literal(node: ast.expr) -> Any:
    """A default as JSON can hold it. A computed default is shown by its source."""
    value = ast.literal_eval(node) if _is_literal(node) else ast.unparse(node)
    return list(value) if isinstance(value, tuple | set) else value


def _type_of(default: Any) -> str:
    if isinstance(default, list):
        kinds = {_type_of(item) for item in default}
        kinds = {"float"} if kinds == {"int", "float"} else kinds
        return f"list[{kinds.pop() if len(kinds) == 1 else 'Any'}]"
    return type(default).__name__ if isinstance(default, bool | int | float | str) else "Any"


def _convert(value: Any, kind: ast.expr) -> Any:
    match kind:
        case ast.BinOp():
            return _convert_union(value, _alternatives(kind))
        case ast.Subscript(value=ast.Name(id="Optional"), slice=inner):
            return _convert_union(value, [inner, ast.Constant(None)])
        case ast.Subscript(value=ast.Name(id="Literal"), slice=inner):
            choices = ast.literal_eval(inner)
            named = {str(choice): choice for choice in (choices if isinstance(choices, tuple) else [choices])}
            if str(value) not in named:
                raise ValueError(value)
            return named[str(value)]
        case ast.Subscript(value=ast.Name(id="list" | "List"), slice=inner):
            return [_convert(item, inner) for item in _items(value)]
        case ast.Name(id="list"):
            return [_guess(item) for item in _items(value)]
        case ast.Constant(value=None):
            if value is not None and str(value).strip().lower() not in _NOTHING:
                raise ValueError(value)
            return None
        case ast.Name(id="bool" | "int" | "float" | "str" as name):
            return _scalar(value, name)
    return _guess(value)


def _alternatives(kind: ast.expr) -> list[ast.expr]:
    return [*_alternatives(kind.left), *_alternatives(kind.right)] if isinstance(kind, ast.BinOp) else [kind]


def _convert_union(value: Any, kinds: list[ast.expr]) -> Any:
    if value != "":  # or "none" would pass as a list of one word
        kinds = sorted(kinds, key=lambda kind: ast.unparse(kind) != "None")
    for kind in sorted(kinds, key=lambda kind: ast.unparse(kind) == "str"):  # anything would pass as text
        try:
            return _convert(value, kind)
        except InputError:
            raise
        except ValueError:
            continue
    raise ValueError(value)


def _scalar(value: Any, name: str) -> Any:
    if value is None or isinstance(value, list | dict):
        raise ValueError(value)
    text = str(value)
    if name == "str":
        return text
    try:
        if name == "bool":
            return _TRUTH[text.strip().lower()]
        number = Decimal(text)
    except (KeyError, InvalidOperation):
        raise ValueError(value) from None
    if not math.isfinite(number) or (name == "int" and number != int(number)):
        raise ValueError(value)
    return int(number) if name == "int" else float(number)


def _items(value: Any) -> list[Any]:
    """A list, or text such as "[1, 2]", "1,2" or "1"."""
    if isinstance(value, list | tuple):
        return list(value)
    text = str(value).strip()
    items = _as_written(text if text.startswith("[") else f"[{text}]")
    if not isinstance(items, list):
        raise ValueError(value)
    return items


def _as_written(text: str) -> Any:
    try:
        return plain_yaml.load(text)
    except yaml.YAMLError:
        raise ValueError(text) from None


def _guess(value: Any) -> Any:
    """With no usable type, text means what it looks like; "007" looks like a label."""
    if isinstance(value, list):
        return [_guess(item) for item in value]
    if isinstance(value, dict):
        return {key: _guess(item) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    if value.startswith(("[", "{")):
        return _guess(_as_written(value))
    try:
        words = {"true": True, "false": False, "none": None, "null": None}
        guessed = words[value.lower()] if value.lower() in words else ast.literal_eval(value)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):  # the last two for deep nesting
        return value
    return guessed if guessed is None or isinstance(guessed, bool | int | float) else value
