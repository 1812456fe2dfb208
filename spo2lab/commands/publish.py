"""`publish`."""

from __future__ import annotations

import argparse
import sys
from fnmatch import fnmatch
from pathlib import Path
from typing import TYPE_CHECKING

from spo2lab.commands import Commands, add_codes_option
from spo2lab.core.errors import InputError, unknown

if TYPE_CHECKING:
    from spo2lab.publishing.contents import Entry


def register(commands: Commands) -> None:
    """Add this command to the parser."""
    parser = commands.add_parser("publish", help="list what a site would expose, and build it from finished runs")
    parser.add_argument("sweeps", nargs="*", type=Path, metavar="SWEEP", help="sweep folders beyond papermill_runs/*")
    parser.add_argument("--out", type=Path, default=Path("reports"), metavar="DIR", help="the runs; default: reports")
    parser.add_argument("--list", "--dry-run", dest="list", action="store_true", help="only list; write nothing")
    parser.add_argument("--modules", action="store_true", help="include the copies of your own modules")
    copy = parser.add_argument_group("a site of copies", "These leave the runs as they are, and build the site apart.")
    copy.add_argument("--to", type=Path, metavar="DIR", help="default: site")
    copy.add_argument("--only", nargs="+", action="extend", metavar="NAME", help="these, as listed; * matches anything")
    copy.add_argument("--skip", nargs="+", action="extend", metavar="NAME", help="all but these")
    add_codes_option(copy, "publish only if no known name is left in the site")
    parser.set_defaults(handler=_publish)


def _publish(options: argparse.Namespace) -> int:
    from spo2lab.publishing.contents import entries_in, outside_sweeps
    from spo2lab.publishing.copies import copy_site
    from spo2lab.publishing.site import publish
    from spo2lab.runner.catalogue import builtin_notebooks
    from spo2lab.workbench.results import MANIFEST

    folders = [*(path.parent for path in sorted(Path("papermill_runs").glob(f"*/{MANIFEST}"))), *options.sweeps]
    sweeps = outside_sweeps(folders, options.out)
    entries = _chosen({entry.link: entry for entry in (*entries_in(options.out), *sweeps)}, options)
    _refuse_outdated(entries)
    target = options.to or (Path("site") if options.only or options.skip or options.codes else None)
    for inner, outer in (
        (target, options.out),
        (options.out, target),
        (options.codes and options.codes.path, target),
        (options.codes and options.codes.path, options.out),
    ):
        if inner and outer and inner.resolve().is_relative_to(outer.resolve()):
            raise InputError(f"{inner} must lie outside {outer}.")
    _list(entries, options, in_place=target is None)
    if options.list:
        return 0
    shipped = [notebook.name for notebook in builtin_notebooks()]
    if target:
        copy_site(entries, target, options.codes, options.modules)
    if options.codes:
        print(f"Key: {options.codes.path}. Keep it private.")
    print(f"Site: {publish(target or options.out, shipped, [] if target else sweeps, options.modules)}")
    return 0


def _chosen(entries: dict[str, Entry], options: argparse.Namespace) -> list[Entry]:
    if not entries:
        raise InputError(f"There is no finished run in {options.out} to publish. Start with: spo2lab reproduce")

    def matching(patterns: list[str]) -> set[str]:
        found = set()
        for pattern in (pattern.rstrip("/") for pattern in patterns):
            names = {link: (link, link.split("/")[-1], (options.out / link).as_posix()) for link in entries}
            if not (
                links := {k for k, own in names.items() if pattern in own or any(fnmatch(n, pattern) for n in own)}
            ):
                raise unknown("run or sweep", pattern, entries)
            found |= links
        return found

    links = matching(options.only or ["*"]) - matching(options.skip or [])
    if not links:
        raise InputError("--only and --skip leave nothing to publish.")
    return [entry for link, entry in entries.items() if link in links]


def _refuse_outdated(entries: list[Entry]) -> None:
    """Neither the earlier summary of an unfinished sweep nor its earlier copy in the site may pass for its results."""
    from spo2lab.publishing.contents import is_unfinished

    unfinished = {
        f"sweeps/{path.name}": path for path in sorted(Path("papermill_runs").glob("*/")) if is_unfinished(path)
    }
    for entry in entries:
        if entry.is_unfinished or entry.link in unfinished:
            raise InputError(
                f"The sweep in {unfinished.get(entry.link, entry.folder)} has not finished, so the site would show its "
                f"earlier results. Run the sweep again, or leave it out with: --skip {entry.link}"
            )
    for folder in unfinished.values():
        print(f"spo2lab: the sweep in {folder} has not finished, and is left out.", file=sys.stderr)


def _list(entries: list[Entry], options: argparse.Namespace, in_place: bool) -> None:
    from spo2lab.publishing.screening import irreplaceable, names_in
    from spo2lab.workbench.results import modules_of

    print("The site exposes:")
    for entry in entries:
        runs = entry.runs()
        kinds = sorted({item["kind"] for run in runs for item in run.record["data"]})
        what = (f"{len(runs)} run{'s' * (len(runs) != 1)} of " if entry.is_sweep else "") + entry.record["notebook"]
        count = len(entry.files(options.modules))
        print(f"  {entry.link}: {what} on {' and '.join(kinds) or 'undeclared'} data, {count} files")
        if options.modules and (own := {m["name"] for run in runs for m in modules_of(run.record)}):
            print(f"    your modules: {', '.join(sorted(own))}")
        kept = irreplaceable(entry) if options.codes else set()
        for label, names in {
            "recordings, to be coded" if options.codes else "names of recordings": names_in(entry) - kept,
            "names that need a new run with --codes": kept,
            "codes": names_in(entry, coded=True),
        }.items():
            if names:
                print(f"    {label}: {', '.join(sorted(names))}")
    if in_place:
        listed = {options.out / entry.link / name for entry in entries for name in entry.files(modules=True)}
        ours = ("index.html", "README.md", ".lock", ".copy")
        copied = options.out / "sweeps"
        others = [p for p in sorted(options.out.rglob("*")) if p.is_file() and p not in listed and p.name not in ours]
        for path in (path for path in others if copied not in path.parents):
            print(f"  also in the folder, though no page links to it: {path.relative_to(options.out).as_posix()}")
        print("To choose, use --only or --skip. To replace the names by codes, use --codes KEY.csv.")
