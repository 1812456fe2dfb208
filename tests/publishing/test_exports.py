import base64
import csv
import json
import re
import shutil
import subprocess
import warnings
from pathlib import Path
from xml.etree import ElementTree

import nbformat
import numpy as np
import pytest

from spo2lab import Recording
from spo2lab.commands import main
from spo2lab.core import style
from spo2lab.core.files import bundled, data_home
from spo2lab.core.rendering import pdf, png, svg
from spo2lab.io.names import people
from spo2lab.publishing.codes import Coder
from spo2lab.publishing.latex import escape, table_latex
from spo2lab.workbench import load_sweep
from spo2lab.workbench.references import bibtex

AWKWARD = r"[50% & $x_1$ #{\input{a}}~^ <b>"
NAMES = ["Zebulon_Q", "山田太郎", "40417"]
CELLS = [
    'data: str = ""\nx: int = 0',
    f"""\
import pandas as pd
import my_method
from spo2lab import Interval
from spo2lab.workbench import Study, at_least
study = Study()
nights = study.read_oximetry(data)
study.cite("tan")
study.section("The nights")
for night in nights:
    study.figure(night.plot(), f"The night of {{night.name}}.")
latin = [night.name for night in nights if night.name.isascii()]
frame = pd.DataFrame({{"SpO₂ ≥ τ": 40417, {AWKWARD!r}: {AWKWARD!r}}}, index=latin)
study.table("nights", frame.assign(count=[40417 + i for i in range(len(frame))]), {AWKWARD!r}, folded=True)
study.section("A verdict")
study.claim("It is so.", where="§1", published="≥ 2", ours=Interval(3, 1, 4), rule=at_least(2), scope="live")
study.findings(f"{{nights[0].name}} is first.")
nights[0].plot()""",
    "study.finish()",
]


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    """A folder in which a user has run a notebook on three nights, and swept it over one."""
    folder = tmp_path_factory.mktemp("work")
    cells = [nbformat.v4.new_markdown_cell("# Mine"), *map(nbformat.v4.new_code_cell, CELLS)]
    cells[1].metadata.tags = ["parameters"]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), folder / "mine.ipynb")
    (folder / "nights").mkdir()
    (folder / "my_method.py").write_text("UNPUBLISHED = 1")
    for name in NAMES:
        (folder / f"nights/{name}.csv").write_text("time_s,spo2\n0,96\n1,95\n2,94\n")
    (folder / "s.yaml").write_text("notebook: mine.ipynb\ngrid: {data: [nights/Zebulon_Q.csv]}")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["run", "mine.ipynb", "-p", "data", "nights", "--out", "reports/Zebulon_Q-run"]) == 0
        assert main(["sweep", "s.yaml"]) == 0
    return folder


@pytest.fixture
def copy(work, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(work, tmp_path / "copy"))


def texts(vector):
    return [element.text for element in ElementTree.fromstring(vector).iter("{http://www.w3.org/2000/svg}text")]


def assert_links_work(page):
    links = re.findall(r'href="([^"#:]+)"', page.read_text("utf-8"))
    assert links
    assert [link for link in links if not (page.parent / link).is_file()] == []
    return links


def test_a_report_has_its_parts_in_order_and_links_every_export(work):
    run = work / "reports/Zebulon_Q-run"
    report = (run / "report.html").read_text("utf-8")
    headings = re.findall(r"<h2[^>]*>(.*?)</h2>", report)
    assert headings == ["Findings", "Data", "Claims", "Contents", "The nights", "A verdict", "References", "Provenance"]
    assert re.findall(r"<strong>((?:Figure|Table) \d)", report) == [
        *(f"Figure {n}" for n in "123"),
        "Table 1",
        "Figure 4",
    ]
    exported = {f"figures/figure-{n}.svg" for n in "1234"} | {"tables/nights.tex", "claims.tex", "references.bib"}
    exported |= {f"figures/figure-{n}.pdf" for n in "124"}
    assert set(assert_links_work(run / "report.html")) - {"figures/figure-3.pdf"} == exported | {"nights.csv"}
    assert "山田太郎" in texts((run / "figures/figure-3.svg").read_text("utf-8"))
    assert "holds, uncertain" in report
    assert not re.search("Glyph|Warning|<b>", report)
    assert not re.search(r"spo2lab\.(vector|pdf)", (run / "notebook.ipynb").read_text("utf-8"))


def test_a_figure_that_shows_a_folder_has_no_pdf(here):
    Path("Okonkwo").mkdir()
    Path("Okonkwo/night.csv").write_text("1")
    draw = "from spo2lab.core.style import subplots\n"
    draw += "for title in ('x', data): study.figure(subplots()[1].set_title(title).figure, '')"
    assert main(["run", "tiny.ipynb", "-p", "data", "Okonkwo/night.csv", "-p", "action", draw, "--out", "out"]) == 0
    assert {path.name for path in Path("out/figures").iterdir()} == {"figure-1.pdf", "figure-1.svg", "figure-2.svg"}


def test_tables_and_references_compile_and_text_stays_text(work, tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not on PATH")
    shutil.copytree(work / "reports/Zebulon_Q-run", tmp_path, dirs_exist_ok=True)
    (tmp_path / "all.bib").write_bytes(bundled("data/references.bib").read_bytes())
    body = r"\input{tables/nights}\input{claims}\nocite{*}\bibliographystyle{plain}\bibliography{all}"
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    for command in (latex, ["bibtex", "paper"], latex, ["pdftotext", "paper.pdf"]):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
        assert done.returncode == 0, done.stdout
    printed = (tmp_path / "paper.txt").read_text("utf-8")
    assert all(words in printed for words in ("[50% & $x", "input{a}", "<b>", "Low perfusion".lower(), "It is so."))


def test_latex_escapes_worked_by_hand():
    assert escape("-2 (-3 to AR-10)") == "$-$2 ($-$3 to AR-10)"
    assert escape("a_b & 5%\n\nSpO₂ ≤ λ²") == r"a\_b \& 5\% SpO\textsubscript{2} $\leq$ $\lambda$\textsuperscript{2}"


def test_a_long_table_continues_and_loses_no_row():
    rows = [[f"night {number}", "9"] for number in range(100)]
    text = table_latex("x", {"caption": "All.", "headings": ["a", "b"], "rows": rows, "numeric": [False, True]})
    assert re.findall(r"night (\d+)", text) == [str(number) for number in range(100)]
    assert (text.count(r"\begin{table}"), text.count("Continued"), text.count(r"\label")) == (3, 2, 1)


def test_wide_tables_fit_a_plain_article_and_lose_no_cell(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on PATH")
    rng, body = np.random.default_rng(0), ""
    kinds = [
        ("Sensitivity of the WIDEST model (%)", True, lambda: f"{rng.normal() * 1000:,.2f}"),
        ("TPR", False, lambda: "-{:.1%} (-{:.1%} to +{:.1%})".format(*rng.random(3))),
        ("Recording", False, lambda: "WARD_M_" * rng.integers(1, 9) + ".edf"),
        ("Why", False, lambda: "a reason in many words " * rng.integers(1, 5)),
    ]
    for number in range(30):
        columns = [kinds[kind] for kind in rng.integers(0, 4, rng.integers(1, 16))]
        rows = [[cell() for _, _, cell in columns] for _ in range(rng.integers(0, 25))]
        headings, numeric, _ = zip(*columns, strict=True)
        text = table_latex(
            f"t{number}", {"caption": "A table.", "headings": headings, "rows": rows, "numeric": numeric}
        )
        plain = text.replace(r"\allowbreak{}", "").replace("~", " ")
        assert all(escape(cell) in plain for row in rows for cell in row)
        body += text + "\\clearpage\n"
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True, check=True)
    assert not re.findall("Overfull.*|Float too large.*", (tmp_path / "paper.log").read_text("latin-1"))


def test_a_pdf_is_small_repeatable_and_holds_its_text(tmp_path):
    figure = Recording(np.random.default_rng(0).integers(94, 99, 86400).astype(float), name="A $day$").plot()
    png(figure)
    content = pdf(figure, laid_out=True)
    assert len(content) < 100_000
    assert content == pdf(figure, laid_out=True)
    assert b"CreationDate" not in content
    if shutil.which("pdftotext"):
        assert b"A $day$" in subprocess.check_output(["pdftotext", "-", "-"], input=content)


def test_a_week_as_vector_graphics_is_small_and_keeps_its_extremes():
    spo2 = np.random.default_rng(0).integers(94, 99, 7 * 86400).astype(float)
    spo2[123_456], spo2[300_000:320_000] = 60, np.nan
    figure = Recording(spo2, name="A $week$").plot()
    ax = figure.axes[0]
    ax.scatter(np.linspace(0, 160, 20_000), spo2[:20_000], s=1)
    vector = svg(figure)
    assert len(vector) < 400_000
    assert {"A $week$", "SpO₂ (%)"} <= set(texts(vector))
    line = max(re.findall(r'<path d="([^"]*)"', vector), key=len)
    points = np.array(re.findall(r"[ML] (\S+) (\S+)", line), dtype=float)
    lowest = ax.transData.transform((123_456 / 3600, 60)) / figure.dpi * 72
    assert points[points[:, 1].argmax()] == pytest.approx((lowest[0], figure.get_figheight() * 72 - lowest[1]), abs=0.5)
    assert line.count("M") == 2  # the gap
    assert len(ax.lines[0].get_xdata()) == len(spo2)


def test_other_scripts_draw_without_a_warning():
    figure, ax = style.subplots()
    ax.set_title("患者 환자 मरीज़ ผู้ป่วย")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert png(figure).startswith(b"\x89PNG")


def test_a_public_set_is_credited_and_said_to_be_partial(capsys):
    from spo2lab.workbench import Study

    (data_home() / "uw-hypoxemia").mkdir()
    shutil.copy(bundled("data/examples/simulated-night.csv"), data_home() / "uw-hypoxemia/100001.csv")
    Study().read_oximetry("uw-hypoxemia")
    shown = capsys.readouterr().out
    assert all(words in shown for words in ("uw-hypoxemia", "Hoffman", "MIT", "1 of its 6 recordings"))
    assert bibtex("cheng").startswith("@article{cheng,")


def test_publish_lists_what_it_exposes_and_copies_only_what_is_chosen(copy, capsys):
    Path("reports/notes.txt").write_text("private")
    assert main(["publish", "--list"]) == 0
    listed = capsys.readouterr().out
    assert all(word in listed for word in (*NAMES, "sweeps/s", "notes.txt"))
    assert not Path("reports/index.html").exists()
    assert main(["publish", "--to", "site"]) == 0
    Path("site/CNAME").write_text("example.org")
    assert main(["publish", "--only", "s"]) == 0
    assert {path.name for path in Path("site").glob("[!.]*")} == {"index.html", "sweeps", "CNAME"}
    for mistake in (["--only", "absent"], ["--to", "nights"], ["--to", "reports/x"], ["--codes", "site/key.csv"]):
        assert main(["publish", *mistake]) == 2
    assert len(list(Path("nights").iterdir())) == 3


@pytest.mark.parametrize(("site", "options"), [("reports", []), ("site", ["--to", "site"])])
def test_own_modules_are_published_only_on_request(copy, site, options):
    for request, copies in (([], 0), (["--modules"], 2), ([], 0)):
        assert main(["publish", *options, *request]) == 0
        assert sum(b"UNPUBLISHED" in path.read_bytes() for path in Path(site).rglob("*") if path.is_file()) == copies


def test_codes_leave_no_name_in_any_byte_and_change_no_number(copy):
    assert main(["publish", "--codes", "key.csv"]) == 0
    key = Path("key.csv").read_text("utf-8-sig")
    codes = {name: code for code, name in list(csv.reader(key.splitlines()))[1:]}
    assert sorted(codes) == sorted(NAMES)
    files = [path for path in Path("site").rglob("*") if path.is_file()]
    for path in files:
        text = path.read_text("utf-8")
        text += "".join(base64.b64decode(x).decode() for x in re.findall(r"svg\+xml;base64,([^\"]*)", text))
        text += json.dumps(json.loads(text), ensure_ascii=False) if path.suffix in (".json", ".ipynb") else ""
        assert not re.search(r"Zebulon|山田|40417\.csv|of 40417", f"{path} {text}"), path
        assert "image/png" not in text or path.match("sweeps/*/index.html"), path
    (run,) = Path("site/runs").iterdir()
    rows = list(csv.reader((run / "nights.csv").read_text("utf-8").splitlines()))[1:]
    assert [(row[0], row[-1]) for row in rows] == [(codes["40417"], "40417"), (codes["Zebulon_Q"], "40418")]
    assert codes["山田太郎"] in texts((run / "figures/figure-3.svg").read_text("utf-8"))
    for page in Path("site").rglob("*.html"):
        assert_links_work(page)
    assert main(["publish", "--codes", "key.csv"]) == 0
    assert Path("key.csv").read_text("utf-8-sig") == key


def test_a_sweep_shows_each_verdict_with_its_interval(work):
    (run,) = load_sweep(work / "papermill_runs/s").to_dict("records")
    found = [run[f"{part}: It is so. [live, recorded]"] for part in ("verdict", "found", "low", "high")]
    assert found == ["holds, uncertain", 3, 1, 4]
    assert '"holds, uncertain",3,1,4' in (work / "papermill_runs/s/summary.csv").read_text("utf-8")
    page = (work / "papermill_runs/s/index.html").read_text("utf-8")
    assert all(words in page for words in ("It is so.", "uncertain: 1", "1 to 4"))
    assert "../index.html" in assert_links_work(work / "papermill_runs/s" / run["run"] / "report.html")


def fill_the_disk(*arguments):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize("failing", ["spo2lab.runner.sweep.write_atomically", "spo2lab.runner.sweep._describe"])
def test_a_sweep_that_failed_while_writing_is_not_published_as_finished(copy, capsys, failing):
    assert main(["publish"]) == 0
    Path("s.yaml").write_text("notebook: mine.ipynb\ngrid: {data: [nights/40417.csv]}")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("spo2lab.runner.run.executor", fill_the_disk)
        patch.setattr(failing, fill_the_disk)
        assert main(["sweep", "s.yaml"]) != 0
    assert main(["publish"]) == main(["publish", "--to", "site"]) == 2
    assert capsys.readouterr().err.count("has not finished") == 2
    assert Path("reports/sweeps/s/index.html").exists()
    assert main(["publish", "--skip", "sweeps/s"]) == 0
    assert not Path("site/sweeps").exists()


@pytest.mark.parametrize(
    ("site", "options", "failing"),
    [("reports", [], "shutil.copyfile"), ("site", ["--to", "site"], "spo2lab.publishing.copies.write_atomically")],
)
def test_a_copy_that_cannot_be_written_leaves_the_earlier_one(copy, monkeypatch, site, options, failing):
    def contents():
        return {path: path.read_bytes() for path in Path(site).rglob("*") if path.is_file()}

    assert main(["publish", *options]) == 0
    before = contents()
    assert main(["publish", *options]) == 0
    monkeypatch.setattr(failing, fill_the_disk)
    assert main(["publish", *options]) != 0
    assert contents() == before


def test_a_site_with_codes_has_no_pdf_even_of_a_run_without_names(copy):
    run = shutil.copytree("reports/Zebulon_Q-run", Path("reports/nameless"))
    record = json.loads((run / "results.json").read_bytes())
    record |= {"recordings": [], "files": sorted({*record["files"], "figures/figure-1.pdf"})}
    (run / "results.json").write_text(json.dumps(record))
    (run / "figures/figure-1.pdf").write_bytes(b"%PDF")
    assert main(["publish", "--only", "nameless"]) == 0
    assert list(Path("site").rglob("*.pdf"))
    assert main(["publish", "--only", "nameless", "--codes", "key.csv"]) == 0
    assert not list(Path("site").rglob("*.pdf"))
    assert ".pdf" not in Path("site/nameless/results.json").read_text("utf-8")
    assert_links_work(Path("site/nameless/report.html"))


def test_on_a_phone_a_figure_enlarges_and_on_paper_it_unfolds(work, browser):
    page = browser.new_page(viewport={"width": 390, "height": 700})
    page.goto((work / "reports/Zebulon_Q-run/report.html").as_uri())
    picture, table = page.locator("figure img").first, page.locator("details.folded table")
    assert picture.bounding_box()["width"] < 390
    picture.click()
    assert picture.bounding_box()["width"] == 900
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert not table.evaluate("table => table.checkVisibility()")
    page.emulate_media(media="print")
    assert table.evaluate("table => table.checkVisibility()")
    assert picture.bounding_box()["width"] <= 390


def test_a_name_is_replaced_only_where_it_stands_whole():
    coder = Coder({"D1": "X", "1234": "Y", "O'Neil & co": "Z"})
    assert coder.text("D1, D10, ND1, D1.csv; 1234, 0.1234, 1234.5") == "X, D10, ND1, X.csv; Y, 0.1234, 1234.5"
    assert coder.markup('<p id="D1">O&#39;Neil &amp; co &lt;</p>') == '<p id="D1">Z &lt;</p>'
    assert people(["sub-01/visit.csv.gz", "J.Doe [2]", "p1.SpO2", "p2.gz"]) == {"sub-01", "J.Doe", "p1", "p2"}
