import json

import pytest

from spo2lab import InputError
from spo2lab.workbench import results

RECORD = {"format": 1, "notebook": "n", "provenance": {"key": "k"}}


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*")}


def test_files_in_subfolders_are_stored_checked_and_removed_when_outdated(tmp_path):
    results.store(tmp_path, RECORD, {"figures/a.svg": "a", "tables/deep/b.tex": "b"})
    assert results.is_current(tmp_path, "k")
    (tmp_path / "figures/a.svg").rename(tmp_path / "figures/mine.svg")
    assert not results.is_current(tmp_path, "k")
    (tmp_path / "b.tex").write_bytes(b"the user's")
    results.store(tmp_path, RECORD, {})
    assert files_in(tmp_path) == {"results.json", "b.tex", "figures", "figures/mine.svg"}


@pytest.mark.parametrize("name", ["../outside", "figures/../../outside", "{root}/outside", "..\\outside"])
def test_no_name_leads_out_of_the_run(tmp_path, name):
    name, run = name.format(root=tmp_path), tmp_path / "run"
    (tmp_path / "outside").write_bytes(b"kept")
    with pytest.raises(InputError, match="outside the run"):
        results.store(run, RECORD, {"fine": "", name: "lost"})
    (run / "results.json").write_bytes(json.dumps({**RECORD, "files": [name]}).encode())
    results.store(run, RECORD, {})
    assert (tmp_path / "outside").read_bytes() == b"kept"
