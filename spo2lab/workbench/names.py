"""Which variables a cell reads, sets and changes in place, as far as its code shows."""

import ast
import dis
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from types import CodeType

_CHANGING = {"add", "append", "clear", "extend", "fit", "insert", "pop", "remove", "setdefault", "sort", "update"}
_WRAPPERS = re.compile(r"(?m)^%%(?:time|capture|prun)\b.*|%time +")  # magics that would hide code in a string
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_PLAIN_STATEMENTS = (ast.Assign, ast.AnnAssign, ast.Import, ast.ImportFrom, *_DEFINITIONS)


@dataclass
class Names:
    """The global variables in one cell's code."""

    read: set[str] = field(default_factory=set)  # before the cell sets them
    read_later: set[str] = field(default_factory=set)  # after an earlier statement of the cell may have set them
    assigned: set[str] = field(default_factory=set)
    surely_assigned: set[str] = field(default_factory=set)  # outside any `if` or loop
    amended: set[str] = field(default_factory=set)  # changed in place, as by `x[i] = …`, `x += …` or `x.append(…)`
    functions: dict[str, set[str]] = field(default_factory=dict)  # with what each reads when it is called


def names_in(source: str, to_python: Callable[[str], str], functions: Mapping[str, set[str]]) -> Names:
    """To read one of the notebook's own `functions` is to read all that it reads. Broken code has no names."""
    names = Names()
    own: set[str] = set()  # what the present statement has set, such as the variable of a loop

    def read(name: str) -> None:
        if name not in own and name not in (found := names.read_later if name in names.assigned else names.read):
            found.add(name)
            for inner in names.functions.get(name, functions.get(name, ())):
                read(inner)

    for statement, compiled in _statements(source, to_python):
        own.clear()
        for use, name in _uses(compiled):
            if use == "store" and not isinstance(statement, ast.AugAssign):
                names.assigned.add(name)
                own.add(name)
                names.surely_assigned |= {name} if isinstance(statement, _PLAIN_STATEMENTS) else set()
            elif use == "inner" and isinstance(statement, _DEFINITIONS):
                names.functions.setdefault(statement.name, set()).add(name)
            elif use != "store":
                read(name)
        if not isinstance(statement, _DEFINITIONS):
            names.amended.update(filter(None, map(_amended, ast.walk(statement))))
    names.assigned -= (names.amended & names.read) - names.surely_assigned  # such as `x += 1` in a loop
    names.amended -= names.assigned
    return names


def _statements(source: str, to_python: Callable[[str], str]) -> list[tuple[ast.stmt, CodeType]]:
    try:
        with warnings.catch_warnings(action="ignore"):  # the kernel gives them, once
            return [
                (statement, compile(ast.Module([statement], []), "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT))
                for statement in ast.parse(to_python(_WRAPPERS.sub("", source))).body
            ]
    except (SyntaxError, ValueError, RecursionError):
        return []


def _uses(code: CodeType) -> Iterator[tuple[str, str]]:
    """In order, each "load" and "store" of a global, and each "inner" load by a function, class or comprehension."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_NAME", "LOAD_GLOBAL"):
            yield "load", step.argval
        elif step.opname in ("STORE_NAME", "STORE_GLOBAL"):
            yield "store", step.argval
        elif isinstance(step.argval, CodeType):
            yield from (("inner", name) for use, name in _uses(step.argval) if use != "store")


def _amended(node: ast.AST) -> str | None:
    if isinstance(node, ast.AugAssign):
        node = node.target
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        if node.func.attr not in _CHANGING and not any(word.arg == "inplace" for word in node.keywords):
            return None
        node = node.func
    elif not (isinstance(node, ast.Subscript | ast.Attribute) and not isinstance(node.ctx, ast.Load)):
        return None
    while isinstance(node, ast.Subscript | ast.Attribute):
        node = node.value
    return node.id if isinstance(node, ast.Name) else None
