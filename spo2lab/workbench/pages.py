"""The Jinja templates. Every value is escaped unless it is marked as markup."""

from functools import cache
from typing import Any

import jinja2


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("spo2lab.workbench"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: Any) -> str:
    """Fill templates/TEMPLATE.html."""
    return _environment().get_template(f"{template}.html").render(**values)
