"""A made-up file of each kind that people bring, through `spo2lab summary`. Most are shared with the reader's tests."""

import json
from pathlib import Path

import pytest

from spo2lab.commands import main

HERE, READERS = Path(__file__).parent / "inputs", Path(__file__).parents[1] / "io/inputs/kinds"
EXPECTED = json.loads((HERE / "expected.json").read_text("utf-8"))


def check(record, expected):
    assert record["min_spo2"] >= expected.get("min_spo2_at_least", 1)
    for name in expected.keys() - {"why", "tolerance", "min_spo2_at_least"}:
        assert record[name] == pytest.approx(expected[name], abs=expected.get("tolerance", {}).get(name, 1e-4)), name


@pytest.mark.parametrize("name", EXPECTED)
def test_summary_of_each_kind_of_file(name, capsys):
    expected, path = EXPECTED[name], HERE / name if (HERE / name).exists() else READERS / name
    status, output = main(["summary", str(path), "--json"]), capsys.readouterr()
    assert status == (2 if "refused" in expected else 0)
    if status:
        assert expected["refused"] in output.err
        return
    records, wanted = json.loads(output.out), expected.get("subjects")
    assert len(records) == len(wanted or [expected])
    for record in records:
        check(record, wanted[record["name"]] if wanted else expected)
    if name == "upward-blips.csv":
        assert "baselines disagree" in record["notes"][0]
