import pytest

from spo2lab import InputError
from spo2lab.runner.catalogue import builtin_notebooks
from spo2lab.runner.inputs import data_set_of
from spo2lab.runner.parameters import convert_all, declared_parameters


def convert(declaration, text):
    return convert_all(declared_parameters(declaration), {"p": text})["p"]


@pytest.mark.parametrize(
    ("declaration", "text", "value"),
    [
        ("p: bool = True", "false", False),
        ("p: float = 1", "1e-3", 0.001),
        ("p: int = 1", "007", 7),
        ("p: int = 1", "1e3", 1000),
        ("p: str = ''", "007", "007"),
        ("p = 'a'", "false", "false"),
        ("p = 0.5", "2", 2.0),
        ("p: list[float] = []", "[1, 1e-3]", [1.0, 0.001]),
        ("p: list[int] = []", "10,20", [10, 20]),
        ("p: list[str] = []", "[007, no, 'a, b']", ["007", "no", "a, b"]),
        ("p: list[int] = [1]", "[]", []),
        ("p: float | None = 1", "none", None),
        ("p: str | None = None", "SpO2 5", "SpO2 5"),
        ("p: str | float = 'a'", "-6", -6.0),
        ("p: Literal['a', 'b'] = 'a'", "b", "b"),
        ("p = None", "007", "007"),
        ("p = None", "[1, true]", [1, True]),
    ],
)
def test_values_mean_what_the_user_meant(declaration, text, value):
    assert repr(convert(declaration, text)) == repr(value)


@pytest.mark.parametrize(
    ("declaration", "text"),
    [
        ("p: int = 1", "2.5"),
        ("p: float = 1", "nan"),
        ("p: float = 1", "1,5"),
        ("p: bool = True", "maybe"),
        ("p: list[int] = []", "[1, x"),
        ("p: Literal['a'] = 'a'", "b"),
    ],
)
def test_a_value_of_another_type_is_refused(declaration, text):
    with pytest.raises(InputError, match="The parameter p takes"):
        convert(declaration, text)


def test_an_optional_list_can_be_none_or_empty():
    names = declared_parameters("names: list[str] | None = None")["names"]
    assert [names.convert(value) for value in (None, "none", "", "[]", "[none]")] == [None, None, [], [], ["none"]]


def test_help_is_the_comment_and_not_a_hash_in_the_value():
    assert declared_parameters('colour: str = "#τ" # of the line')["colour"].help == "of the line"


def test_shipped_notebooks_are_clean_and_document_their_parameters():
    for notebook in builtin_notebooks():
        assert not any(cell.get("outputs") for cell in notebook.content.cells)
        assert {"data", "seed"} <= notebook.parameters.keys()
        assert all(p.help and p.convert(p.default) == p.default for p in notebook.parameters.values())
        convert_all(notebook.parameters, notebook.settings.get("simulated", {}))
        for given in filter(
            None, [notebook.settings.get("recorded"), *notebook.settings.get("more_recorded", {}).values()]
        ):
            assert data_set_of(convert_all(notebook.parameters, given)["data"])
