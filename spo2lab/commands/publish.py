"""`publish`."""

import argparse
from pathlib import Path

from spo2lab.commands import Commands
from spo2lab.errors import InputError


def register(commands: Commands) -> None:
    """Add this command to the parser."""
    publish = commands.add_parser("publish", help="rebuild the site from finished runs and sweeps")
    publish.add_argument("sweeps", nargs="*", type=Path, metavar="SWEEP", help="sweep folders beyond papermill_runs/*")
    publish.add_argument("--out", type=Path, default=Path("reports"), metavar="DIR", help="default: reports")
    publish.set_defaults(handler=_publish)


def _publish(options: argparse.Namespace) -> int:
    from spo2lab.publishing.site import publish
    from spo2lab.runner.catalogue import builtin_notebooks
    from spo2lab.workbench.sweeps import MANIFEST

    sweeps = [*(path.parent for path in sorted(Path("papermill_runs").glob(f"*/{MANIFEST}"))), *options.sweeps]
    if not sweeps and not any(options.out.rglob("*.json")):
        raise InputError(f"There is no finished run in {options.out} to publish. Start with: spo2lab reproduce")
    shipped = [notebook.name for notebook in builtin_notebooks()]
    print(f"Site: {publish(options.out, shipped, sweeps)}")
    return 0
