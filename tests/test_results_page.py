import json
import runpy
import shutil

import pytest

from spo2lab import InputError
from spo2lab.core.files import bundled
from tests.released import LATEST

SCRIPT = runpy.run_path(str(bundled("docs/write_results.py")))


def store(folder, **parts):
    shutil.copytree(LATEST / "stored/run", folder, dirs_exist_ok=True)
    stored = json.loads((folder / "results.json").read_bytes())
    (folder / "results.json").write_text(json.dumps(stored | parts))


def test_only_the_marked_text_is_written_from_the_runs(tmp_path):
    store(tmp_path / "mine", findings=["It is 5% in D*."])
    page = "Before.\n<!-- written from the runs: mine -->\nIt was 9%.\n<!-- end -->\nAfter."
    written = SCRIPT["rewritten"](page, tmp_path)
    assert "Verdicts: 1 fails, 1 not testable.\n\n- It is 5% in D\\*.\n" in written
    assert written.startswith("Before.") and written.endswith("After.") and "9%" not in written
    assert SCRIPT["rewritten"](written, tmp_path) == written


def test_a_headline_needs_its_figures(tmp_path):
    for _, _, run, finding in SCRIPT["HEADLINES"]:
        store(tmp_path / run, metrics={name: 0.25 for name, _ in SCRIPT["FIGURE"].findall(finding)})
    assert "also gets 25% of walkers" in SCRIPT["headlines"](tmp_path)
    store(tmp_path / "walk_test-recorded", metrics={})
    with pytest.raises(InputError, match="walk_test-recorded gives no value"):
        SCRIPT["headlines"](tmp_path)
