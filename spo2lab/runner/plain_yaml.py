"""YAML as users write it in sweep files and parameters: all values stay text, and no input can exhaust the memory."""

from collections import Counter
from typing import Any

import yaml

from spo2lab.core.errors import InputError

_DEEPEST = 32


class _AsWritten(yaml.BaseLoader):
    """Every value stays text until its parameter's type is known; YAML would read 007 as 7 and no as false."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        for key, count in Counter(str(key.value) for key, _ in node.value).items():
            if count > 1:
                raise InputError(f"{key} is given twice.")
        return super().construct_mapping(node, deep)


def load(text: str | bytes, most_repeated: int = 0) -> Any:
    """Lists, mappings and text. Aliases (*name) may repeat `most_repeated` characters in all."""
    _measure(text, most_repeated)
    return yaml.load(text, _AsWritten)


def _measure(text: str | bytes, most_repeated: int) -> None:
    """Work out the size and depth that the content would have, without building it."""
    anchors: dict[str | None, tuple[int, int]] = {}  # the size and depth of each finished value that has a name
    unclosed: list[tuple[str | None, int, int]] = []  # each list or mapping's name, and its size and depth so far
    repeated = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        name, size, depth = None, 0, 0
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, 1, 1))
        elif isinstance(event, yaml.CollectionEndEvent):
            name, size, depth = unclosed.pop()
        elif isinstance(event, yaml.ScalarEvent):
            name, size = event.anchor, 1 + len(event.value)
        elif isinstance(event, yaml.AliasEvent):
            size, depth = anchors.get(event.anchor, (0, 0))  # the loader refuses one that is unknown or holds itself
            if (repeated := repeated + size) > most_repeated:
                raise InputError(
                    f"Aliases (*name) repeat more than {most_repeated:,} characters. Write the values out."
                )
        if len(unclosed) + depth > _DEEPEST:
            raise InputError(f"Lists or mappings are nested more than {_DEEPEST} deep.")
        anchors[name] = size, depth
        if unclosed:
            outer, outer_size, outer_depth = unclosed[-1]
            unclosed[-1] = outer, outer_size + size, max(outer_depth, depth + 1)
