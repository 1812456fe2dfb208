"""What each release promised. A release's folder is named after its commit, and holds that commit's own output.

Those files stand for what users hold, so they are never edited or made again. `record.py` adds the next release.
"""

import json
from pathlib import Path

FIRST, *_, LATEST = RELEASES = [Path(__file__).parent / commit for commit in ("4646106", "20973df")]


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_bytes())
