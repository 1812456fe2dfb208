import json
import re
from pathlib import Path

import pytest

from spo2lab.commands import main
from spo2lab.publishing import front_page
from spo2lab.publishing.contents import Entry
from spo2lab.publishing.navigation import with_links
from spo2lab.publishing.sweep_page import render_sweep
from spo2lab.workbench.references import bibtex


def claim(scope, verdict="holds", kind="simulated"):
    texts = dict.fromkeys(["where", "published", "ours_text", "rule", "reason", "interval_text"], "")
    judged = {"verdict": verdict, "uncertain": False, "interval": None}
    return {"statement": "It is so.", "scope": scope, "data_kind": kind, **judged, **texts}


def run(link, notebook=None, cites=(), claims=(), **parameters):
    record = {
        "notebook": notebook or link.removesuffix("-recorded"),
        "title": "Title",
        "findings": [f"The finding of {link}."],
        "data": [{"kind": "recorded", "description": f"the data of {link}."}],
        "references": list(map(bibtex, cites)),
        "claims": list(claims),
        "parameters": parameters,
        "files": [],
    }
    return Entry(link, Path("absent"), record)


def test_papers_lead_and_get_their_reports_by_citation_or_metadata(tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    for name, paper in (("sequel", "tan"), ("benchmark", "")):
        (tmp_path / f"notebooks/{name}.ipynb").write_text(json.dumps({"metadata": {"spo2lab": {"paper": paper}}}))
    monkeypatch.setattr(front_page, "bundled", tmp_path.joinpath)
    tested = [claim("published")]
    entries = [
        run("tool", cites=["tan"], claims=[claim("ours")]),
        run("benchmark", cites=["tan"], claims=tested),
        run("light", cites=["tan"], claims=tested),
        run("light-recorded", cites=["tan"]),
        run("sequel"),
        run("chain", cites=["martin"], claims=tested),
        run("mine", "light", cites=["tan"], claims=tested),
    ]
    page = front_page.render_front_page(entries, ["tool", "benchmark", "light", "sequel", "chain"])
    assert [heading or link for heading, link in re.findall(r"<h2[^>]*>(.*?)</h2>|The finding of ([\w-]+)", page)] == [
        *("Martín Martínez et al. (2013)", "chain", "Tan et al. (2021)", "light-recorded", "sequel"),
        *("Our methods and tools", "tool", "benchmark", "Other runs", "mine", "How verdicts are counted"),
    ]
    assert "Recorded data:</strong> the data of light-recorded." in page


def test_a_run_of_the_first_release_finds_its_paper():
    entry = run("walk_test", claims=[claim("published")])
    del entry.record["references"]
    assert "Cheng et al. (2016)" in front_page.render_front_page([entry], ["walk_test"])


def test_one_statement_keeps_a_verdict_under_each_scope():
    entries = [run("a", claims=[claim("published")]), run("a-recorded", claims=[claim("live", "fails", "recorded")])]
    _, published, live = front_page.render_front_page(entries, ["a"]).split("<h4>")
    assert re.findall(r'class="verdict (\w+)', published) == ["holds"]
    assert re.findall(r'class="verdict (\w+)', live) == ["fails"]


def test_own_runs_have_headings_that_tell_them_apart():
    settings = {"a": ("<b>.csv", 3), "b": ("x.csv", 4), "c": ("x.csv", 4)}
    entries = [run(link, "overview", data=data, drop=drop, seed=0) for link, (data, drop) in settings.items()]
    assert re.findall(r"<h3><a[^>]*>(.*?)</a>", front_page.render_front_page(entries, [])) == [
        "Title: &lt;b&gt;.csv, drop = 3",
        "Title: x.csv, drop = 4 (b)",
        "Title: x.csv, drop = 4 (c)",
    ]


def test_a_page_that_moves_gets_new_links_in_place_of_the_old():
    moved = with_links(with_links("<main>\n<h1>", 1), 3, in_sweep=True)
    assert re.findall(r'href="([^"]*)"', moved) == ["../../../index.html", "../index.html"]


@pytest.mark.parametrize(("plot", "first"), [([], ["odi", "share", "hours", "samples"]), (["samples"], ["samples"])])
def test_a_sweep_draws_first_what_the_findings_quote(plot, first):
    runs = [
        {
            "run": f"r{n}",
            "status": "finished",
            "data_kinds": [],
            "parameters": {"n": n},
            "metrics": {"samples": 100.0 * n, "hours": n + 0.25, "share": n / 7, "odi": 10.13 * n},
            "findings": [f"ODI is {10.13 * n:.1f} in {100 * n} samples.", f"The share is {n / 7:.0%}."],
        }
        for n in (1, 2)
    ]
    page = render_sweep({"name": "s", "notebook": "x", "swept": ["n"], "plot": plot, "runs": runs})
    assert re.findall(r"<button>(\w+)", page)[1 : 1 + len(first)] == first


def test_the_terminal_says_that_a_verdict_is_uncertain(here, capsys):
    action = "study.claim('Maybe.', where='', published='', ours=3, interval=(1, 4), rule=at_least(2))"
    assert main(["run", "tiny.ipynb", "-p", "action", action]) == 0
    assert "holds, uncertain  Maybe." in capsys.readouterr().out
