"""The error for a user's mistake."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """A file, parameter or argument that cannot be used. The command line prints it and exits with 2."""


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one that is."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.4)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choices: {', '.join(choices) or 'none'}.")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a file's name, once, before the message of whatever goes wrong in reading it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}.") from None


def counted(count: Any, one: str, several: str = "") -> str:
    """For messages: "1 row", "2,000 rows", or with `several` "1 row was" and "2 rows were"."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"
