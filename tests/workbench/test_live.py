"""A Study while its cells are edited, rerun and deleted in a live kernel."""

import base64
import re

import pytest

from spo2lab.core.files import bundled
from tests.live import LiveCell, LiveNotebook, live_kernel, open_live
from tests.released import LATEST

CLAIM = 'study.claim("{}", where="§1", published="2", ours={}, rule=at_least(2))'
FRESH = """
from spo2lab.workbench.cells import follow
for event, callbacks in get_ipython().events.callbacks.items():
    callbacks[:] = [call for call in callbacks if "Cells" not in repr(call)]
follow.cache_clear()
get_ipython().reset()
"""
any_client = pytest.mark.parametrize("ids", [True, False], ids=["ids", "no ids"])


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    with live_kernel(folder := tmp_path_factory.mktemp("live")) as client:
        client.folder = folder.resolve()
        yield client


@pytest.fixture
def notebook(kernel):
    """Runs some cells between the usual first and last ones, in a kernel that has forgotten everything."""

    def notebook(*cells, **options):
        LiveNotebook(kernel, [FRESH]).run(0)
        parameters = LiveCell("level = 1\nextra = True\nunused = 0", ("parameters",))
        opening = "import pandas as pd\nfrom spo2lab.workbench import Study, at_least\nstudy = Study()"
        ending = 'study.findings(f"At {level}, it is {score}.")\nstudy.finish()'
        book = LiveNotebook(kernel, [parameters, opening, *cells, ending], **options)
        book.run_all()
        return book

    return notebook


def claims(book):
    return {claim["statement"]: claim["verdict"] for claim in book.results["claims"]}


def is_stale(book):
    stale = "out of date" in book.text("study.finish")
    assert stale == (not book.results["findings"])
    assert not stale or set(claims(book).values()) <= {"out of date"}
    return stale


@any_client
def test_a_changed_parameter_withholds_the_results_until_its_cells_have_run(notebook, ids):
    book = notebook("score = 3 * level", "other = 5", CLAIM.format("Large.", "score"), ids=ids)
    book.set(unused=1)
    assert claims(book) == {"Large.": "holds"}
    book.set(level=0)
    assert is_stale(book)  # at once, where they stand
    book.run(-1)
    assert is_stale(book) and "it is 3" not in book.text(-1)
    assert "“level” has changed. Rerun cell [3], which begins “score = 3 * level”, and then [5], [9]." in book.text(-1)
    book.run(2, -1)
    assert is_stale(book)
    book.run(4)
    assert claims(book) == {"Large.": "fails"}
    assert book.results["findings"] == ["At 0, it is 0."]


@any_client
def test_a_reworded_claim_keeps_its_place_and_one_wording(notebook, ids):
    book = notebook("score = 3", CLAIM.format("Large.", "score"), CLAIM.format("Other.", "1"), ids=ids)
    book.edit("Large.", "Large.", "It is big.")
    assert list(claims(book)) == ["It is big.", "Other."]


@any_client
def test_a_skipped_cell_loses_its_claims_and_its_variables_are_not_trusted(notebook, ids):
    optional = "#| tags: [needs-extra]\nscore = 7\n" + CLAIM.format("Optional.", "score")
    book = notebook("score = 0", optional, ids=ids)
    book.set(extra=False)
    book.run(3, -1)
    assert is_stale(book) and "“score” is left over" in book.text(-1) and "“score = 0”" in book.text(-1)
    book.run(2, -1)
    assert (claims(book), book.results["findings"]) == ({}, ["At 1, it is 0."])
    book.set(extra=True)
    assert is_stale(book)


def test_a_deleted_cell_loses_its_claims_and_its_variables_are_not_trusted(notebook):
    book = notebook("score = 3", CLAIM.format("First.", "3"), CLAIM.format("Second.", "3"))
    book.delete("First.")
    book.run(-1)
    assert claims(book) == {"Second.": "holds"}
    book.delete("score = 3")
    book.run(-1)
    assert is_stale(book) and "“score” comes from a deleted cell. Run a cell that sets it" in book.text(-1)


@pytest.mark.parametrize(
    "cells",
    [
        ["def triple():\n    return 3 * level", "score = triple()"],
        ["found = {}", "found['a'] = level", "score = found['a']"],
        ["found = []", "found.append(level)", "score = found[-1]"],
        ["score = 0", "for i in [1]:\n    score += level"],
        ["%%time\nscore = [level for _ in 'a'][0]"],
        ["%%capture\nscore = level"],
        ["a = level", "if not extra:\n    a = 0\nscore = a"],
    ],
)
def test_a_change_is_followed_through_functions_containers_and_magics(notebook, cells):
    book = notebook(*cells)
    book.set(level=2)
    book.run(-1)
    assert is_stale(book)
    book.run_all(but="Study()")
    assert not is_stale(book)


def test_a_variable_that_another_cell_overwrote_is_not_trusted(notebook):
    book = notebook("x = 3", "score = x", "x = 'used again'")
    assert not is_stale(book)
    book.run(3, 3, -1)
    assert is_stale(book) and "more than one cell sets “x”" in book.text(-1)
    book.run(2, 3, -1)
    assert not is_stale(book)
    book.add("level = 9")
    book.run("study.finish")
    assert is_stale(book)


def test_a_variable_that_its_cell_no_longer_sets_is_not_trusted(notebook):
    book = notebook("score = 3")
    book.edit(2, "score = 3", "renamed = 4")
    book.run(-1)
    assert is_stale(book) and "“score” is left over from an earlier run. Run a cell that sets it" in book.text(-1)
    book.edit(-1, "{score}", "{renamed}")
    assert book.results["findings"] == ["At 1, it is 4."]


@pytest.mark.parametrize(
    "unread",
    ["for x in []:\n    score = x", "if not extra:\n    score = x", "try:\n    pass\nexcept OSError as x:\n    x"],
)
def test_running_all_cells_again_leaves_nothing_out_of_date(notebook, unread):
    book = notebook(f"score = 3\n{unread}", "x = {}")
    book.run_all()
    assert not is_stale(book)
    book.run_all(but="Study()")
    assert not is_stale(book)


def test_a_failed_cell_matters_only_if_results_rest_on_it(notebook):
    book = notebook("score = 3", "study.metrics({'a': 1})")
    book.add("1 / 0", may_fail=True)
    assert not is_stale(book)
    book[3].source = "1 / 0\n" + book[3].source
    book.run(3, may_fail=True)
    assert is_stale(book) and "failed" in book.text("study.finish")


def test_broken_code_and_a_reopened_notebook_are_followed_too(notebook):
    book = notebook("score = 3 * level")
    for source in ("if x:\n    a\n  b", "(", "return 1", " "):
        book.add(source, may_fail=True)
    book.set(unused=1)
    for cell in book.cells:
        cell.id += "-reopened"
    book.set(level=2)
    book.run("study.finish")
    assert is_stale(book)


def test_a_new_study_outdates_the_old_one_and_starts_clean(notebook):
    book = notebook("score = 3", CLAIM.format("Large.", "score"))
    book.run("Study()")
    assert is_stale(book)
    book.cells.pop(3)  # without telling the kernel
    book.run_all()
    assert not is_stale(book) and claims(book) == {}


def test_a_sentence_from_mixed_inputs_is_withheld(notebook):
    book = notebook("score = 3 * level", "study.say(f'{score} at {level}')")
    book.set(level=2)
    book.run(3)
    assert "out of date" in book.text(3) and "3 at 2" not in book.text(3)


def test_a_batch_client_may_repeat_a_cell(notebook):
    again = "score += 1\nstudy.metrics({f'm{score}': score})"
    book = notebook("score = 0", again, again, ids=False, attended=False)
    assert book.results["metrics"] == {"m1": 1, "m2": 2}
    assert "<style>" not in str(book[-1].outputs)


def test_tables_can_be_downloaded_and_saved(notebook, kernel):
    book = notebook("score = level\nstudy.table('t', pd.DataFrame({'a': [level]}))")
    assert base64.b64decode(re.search(r'download="t.csv" href="[^"]*,(.*?)"', book.text(2))[1]) == b"a\n1\n"
    book.add("study.save_tables('saved')")
    book.set(level=2)
    book.run(-1, may_fail=True)
    assert "The tables are out of date" in book.text(-1)
    assert (kernel.folder / "saved/t.csv").read_text("utf-8") == "a\n1\n"


def test_a_wrong_path_gets_a_short_message_that_says_where_it_was_sought(notebook, kernel):
    book = notebook("score = 3")
    cell = book.add("study.read_oximetry('nihgts')", may_fail=True)
    assert cell.outputs[0]["ename"] == "InputError"
    assert "nihgts" in book.text(cell) and str(kernel.folder) in book.text(cell)
    assert len(book.text(cell).splitlines()) == 4
    assert "Traceback" in book.text(book.add("%tb", may_fail=True))
    assert "Traceback" in book.text(book.add("1 / 0", may_fail=True))


@pytest.mark.full_run
@any_client
def test_the_released_tour_forgets_data_that_were_cleared(tmp_path, ids):
    header, *rows = bundled("data/examples/simulated-night.csv").read_text("utf-8").splitlines()[1:]
    for night in range(3):
        (tmp_path / f"night{night}.csv").write_text("\n".join([header, *rows[900 * night :][:1800]]), "utf-8")
    with open_live(LATEST / "programs/notebooks/tour.ipynb", ids=ids, data=str(tmp_path)) as book:
        book.run_all()
        assert [claim["data_kind"] for claim in book.results["claims"]] == ["recorded"]
        book.set(data="")
        book.run_all(but="Study()")
        assert [(claim["data_kind"], claim["verdict"]) for claim in book.results["claims"]] == [("simulated", "holds")]
        assert (len(book.results["data"]), book.results["inputs"], book.results["recordings"]) == (1, [], [])


@pytest.mark.full_run
def test_the_released_overview_does_not_mix_two_data_sets():
    with open_live(LATEST / "programs/notebooks/overview.ipynb") as book:
        book.run_all()
        book.set(data=str(bundled("data/examples/simulated-night.csv")))
        book.run("else [simulate()]", "cohort_table", -2, -1)
        assert is_stale(book)
        book.run_all(but="Study()")
        assert not is_stale(book) and len(book.results["data"]) == 1


@pytest.mark.full_run
def test_the_released_ar_arx_shows_no_figure_of_another_critical_level():
    with open_live(LATEST / "programs/notebooks/ar_arx.ipynb") as book:
        book.run_all()
        assert book.results["findings"]
        book.set(critical=85)
        book.run("study.findings", -1)
        assert "“critical” has changed" in book.text("study.findings") and "85%" not in book.text("study.findings")
        assert set(claims(book).values()) == {"out of date"}
