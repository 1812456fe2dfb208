"""The Jinja templates. Every value is escaped unless it is marked as markup."""

from functools import cache
from typing import Any

import jinja2

from spo2lab.workbench.claims import SCOPES


@cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package), jinja2.PackageLoader("spo2lab.workbench")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["scopes"] = SCOPES
    return environment


def render(template: str, package: str = "spo2lab.workbench", /, **values: Any) -> str:
    """Fill a package's templates/TEMPLATE.html, which may include those of the workbench."""
    return _environment(package).get_template(f"{template}.html").render(**values)
