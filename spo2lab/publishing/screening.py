"""The names that a stored run holds, and the search of a finished site for every name that is known."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping

from spo2lab.core.files import downloads
from spo2lab.io.names import is_generic, people
from spo2lab.publishing.codes import Names, everyday_words, is_ordinary, is_shipped, notebook_words, readable
from spo2lab.publishing.contents import Entry
from spo2lab.workbench import results


def names_in(entry: Entry, coded: bool = False) -> set[str]:
    """The real names of the user's recordings and subjects in a run or sweep, or the codes that it was run with."""
    names = [name for run in entry.runs() if run.record.get("coded", False) == coded for name in _recorded(run)]
    for run in entry.record["runs"] if entry.is_sweep and entry.record.get("coded", False) == coded else []:
        if run["status"] != "finished":
            files = [str(value) for key, value in run["parameters"].items() if key.endswith("data") and value]
            names += [file for file in files if _is_own(file) and not file.startswith(results.FOLDER)]
    return people(name for name in names if not re.search(r"[*?]", name))


def _recorded(run: Entry) -> list[str]:
    """Before the readers logged their names, a run listed only those that its notebook declared."""
    record, inputs = run.record, [file["name"] for file in run.record["provenance"]["inputs"]]
    if "coded" in record:
        return list(record["recordings"])
    data = str(record["parameters"].get("data") or "")
    if not inputs and all(item["kind"] == "simulated" for item in record["data"]):
        return []
    names = list(record.get("recordings", [*inputs, data] if inputs and _is_own(data) else []))
    if names and "subjects.csv" in record["files"]:  # the walk test's, which declared only its files
        with (run.folder / "subjects.csv").open(encoding="utf-8", newline="") as file:
            names += [row["subject"] for row in csv.DictReader(file) if row.get("subject")]
    return names


def _is_own(path: str) -> bool:
    return path.split("/")[0] not in downloads()


def globs_in(entry: Entry) -> dict[str, str]:
    """Each pattern that chose the user's files, with what may stand for it: Smith*.csv gives *.csv."""
    values = [value for run in _described(entry) for value in run["parameters"].values()]
    texts = {str(text) for value in values for text in (value if isinstance(value, list) else [value])}
    own = {re.sub(r" \[\d+\]$", "", text) for text in texts if text.startswith(f"{results.FOLDER}/")}
    own |= {str(run["parameters"].get("data")) for run in _described(entry)}
    patterns = {text.rpartition("/")[2] for text in own if _is_own(text) and re.search(r"[*?]", text)}
    return {pattern: hidden for pattern in patterns if (hidden := any_name(pattern)) != pattern}


def any_name(pattern: str) -> str:
    """A glob with nothing left but its extension."""
    return "*" + "".join(re.findall(r"(?i)\.(?:csv|tsv|txt|xlsx?|edf|hea)(?:\.gz)?$", pattern))


def _described(entry: Entry) -> list[dict[str, dict[str, object]]]:
    return entry.record["runs"] if entry.is_sweep else [entry.record]


def words_of_globs(entry: Entry) -> set[str]:
    """What may be a name in the patterns of `globs_in`."""
    words = (word for pattern in globs_in(entry) for word in re.findall(r"[^\W\d_]{3,}", pattern.rsplit(".", 1)[0]))
    return {word for word in words if not is_generic(word) and not is_ordinary(word)}


def irreplaceable(entry: Entry) -> set[str]:
    """The names that a run's own words or numbers would share. To replace Williams in "Williams index" betrays it."""
    own = notebook_words(entry.record["notebook"])
    return {name for name in names_in(entry) if is_ordinary(name) or (name.isalpha() and name in own)}


def remaining(entry: Entry, files: Mapping[str, str | bytes], known: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each known name in the copied `files` of a run or sweep, or in their addresses, with the file that holds it.

    What the run would say of any patient is passed over: its numbers, its authors, and labels of data not the user's.
    """
    records, is_private = [run.record for run in entry.runs()], bool(names_in(entry) or names_in(entry, coded=True))
    data = [item for record in records for item in record["data"]]
    cited = [text for record in records for text in record.get("references", [])]
    said = " ".join([*cited, *(item.get("credit", "") for item in data)])
    own = {word.lower() for word in (*notebook_words(entry.record["notebook"]), *re.findall(r"[^\W_]+", said))}
    has_labels = not is_private or any(item["kind"] == "simulated" or item.get("credit") for item in data)

    def is_sought(name: str) -> bool:
        if is_ordinary(name) or name in everyday_words() or name.lower() in own or re.fullmatch(r"[\d.]{,5}", name):
            return False
        if re.fullmatch(r"(?i)(?:[a-z]{,2}|simulated|patient|volunteer|night)[-_ ]?\d{,3}", name):
            return not has_labels and not is_shipped(name)
        return is_private or not is_shipped(name)

    names = Names(filter(is_sought, known))
    for file, content in files.items():
        text = f"{file}\n{readable(file, content)}"
        for name, match in names.find(text):
            before = re.findall("[A-Za-z0-9]+", text[max(match.start() - 40, 0) : match.start()])[-1:]
            after = re.findall("[A-Za-z0-9]+", text[match.end() : match.end() + 40])[:1]
            if not (before and is_shipped(*before, name)) and not (after and is_shipped(name, *after)):
                yield name, file
