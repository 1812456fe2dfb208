"""The one reader for tables: CSV, TSV, columns of spaces and workbooks, gzipped or not."""

import copy
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, counted, naming, unknown
from spo2lab.io.guards import quietly
from spo2lab.io.sources import Source
from spo2lab.io.tables import cells, logs, metadata, workbook
from spo2lab.io.tables.layout import Layout, find_layout, split, to_tabs
from spo2lab.io.tables.text import check_bytes, check_text, decode, read_bytes


def find_name(wanted: str, names: list[str], what: str = "column") -> str:
    """The name that a user means, whatever its letter case, punctuation and unit."""
    if wanted in names:
        return wanted
    for simplify in (cells.words, lambda name: cells.words(re.sub(r"[(\[].*", "", name)).replace(" ", "")):
        alike = [name for name in names if simplify(name) == simplify(wanted)]
        if len(alike) == 1:
            return alike[0]
    raise unknown(what, wanted, names)


class Table:
    """Rows under named columns. A column with no heading is named by its place: "column 1", "column 2", …

    `titles` are the lines above the header; they may name a patient, so they are never shown.
    `notes` collects what the reader had to decide or leave out. `stated_interval_s` is the time between rows, if the
    titles give it. `positions` counts the rows of samples, blank ones too. Where lists were unpacked,
    `packed` has the table as it was and the samples in each of its rows.
    """

    def __init__(self, name: str, text: str, layout: Layout | None = None) -> None:
        self.name = name
        self.notes: list[str] = []
        layout = layout or find_layout(text)
        *self.titles, body = text.split("\n", layout.start)
        self.stated_interval_s = metadata.stated_interval_s(self.titles)
        self.packed: tuple[Table, np.ndarray] | None = None
        self._first_line = layout.start + 1
        self.has_header = layout.header is not None
        self.columns = unique_names(layout.header or [""] * layout.width)
        body = self._without_footer(body, layout)
        if not isinstance(layout.splitter, str):
            if len(self.columns) != layout.width:
                raise InputError(f"its header has {len(self.columns)} cells, but its rows have {layout.width}.")
            body = to_tabs(body, layout, self._first_line)
        self._separator = layout.splitter if isinstance(layout.splitter, str) else "\t"
        self._body = body.encode()
        self._written: dict[int, pd.Series] = {}  # numeric columns as text, shared with every selection
        self._frame = self._parse()
        self._taken: tuple[pd.DataFrame, dict[int, pd.Series]] = self._frame, {}
        self._drop_other_lines(layout)

    def __len__(self) -> int:
        return len(self._frame)

    def holds_lists(self, column: str) -> bool:
        """Whether a column's cells are lists of samples."""
        return logs.holds_lists(self._column(column))

    def select(self, rows: np.ndarray) -> "Table":
        """Some of the rows as a table of their own."""
        table = copy.copy(self)
        table._frame, table.positions, table.notes = self._frame.iloc[rows], np.arange(len(rows)), list(self.notes)
        return table

    def groups(self, column: str, as_written: bool = True) -> tuple[np.ndarray, list[str]]:
        """A column's distinct cells in order of appearance, and each row's place among them: -1 for a blank.

        Numbers are quicker if not `as_written`, and 007 is then 7.
        """
        values = self._column(column)
        codes, distinct = pd.factorize(values.to_numpy() if self.is_numeric(column) else values)
        if self.is_numeric(column) and (not as_written or not 1 < len(distinct) <= len(self) / 2):
            return codes, [f"{value:.15g}" for value in distinct.tolist()]
        codes, distinct = pd.factorize(self.text(column))
        bare = [cell.strip() for cell in map(str, distinct)]
        merged, labels = pd.factorize(np.array([None if cells.is_missing(cell) else cell for cell in bare], object))
        return merged[codes], list(labels)

    def unpacked(self, columns: list[str] | None = None) -> "Table":
        """The table with a row for each sample of its lists, or of those in `columns`; itself, if it has none."""
        listed = [i for i, name in enumerate(self.columns) if name in (columns or [name]) and self.holds_lists(name)]
        if not listed:
            return self
        table = copy.copy(self)
        table._frame, counts = logs.unpack(self._frame, listed)
        skipped = (self.positions - np.arange(len(self))) * int(np.median(counts))
        table.positions = np.arange(counts.sum()) + np.repeat(skipped, counts)
        table.packed = self, counts
        return table

    def in_place(self, values: np.ndarray) -> np.ndarray:
        """A value for each row, with NaN where a row of blanks or words was dropped. For a table with no time."""
        placed = np.full((self.positions[-1] + 1, *values.shape[1:]), np.nan)
        placed[self.positions] = values
        return placed

    def line(self, row: int) -> int:
        """The line of the file that a row came from."""
        return int(self._frame.index[row]) + self._first_line

    def where(self, row: int) -> str:
        """A row, as a message names it."""
        return f"line {self.line(row)}"

    def matching(self, pattern: str) -> list[str]:
        """The columns whose whole heading, as lower-case words ("SpO₂ (%)" is "spo2"), matches a regex."""
        return [name for name in self.columns if re.fullmatch(pattern, cells.words(name))]

    def is_numeric(self, column: str) -> bool:
        """Whether every cell is a bare number or blank."""
        return self._column(column).dtype.kind in "fiu"

    def text(self, column: str, rows: int | None = None, as_written: bool = True) -> np.ndarray:
        """A column's cells, with "" for a blank; or only the first `rows`. See `groups` for `as_written`."""
        values = self._column(column)[:rows]
        if values.dtype.kind in "iu" and not as_written:
            return np.array(list(map(str, values.tolist())), dtype=object)
        if values.dtype.kind in "fiub" and len(values):
            place, needed = int(values.name), int(values.index.max()) + 1
            if len(self._written.get(place, ())) < needed:  # all at once, unless only the first rows are wanted
                first = needed if needed <= 1000 else None
                self._written[place] = self._read(dtype=object, nrows=first)[place]
            values = self._written[place].iloc[values.index]
        return values.to_numpy(object, na_value="")

    def numbers(self, column: str) -> np.ndarray:
        """A column as floats, NaN for blanks, dashes and words. Units and decimal commas are understood."""
        values = self._column(column)
        if self.is_numeric(column):
            numbers = values.to_numpy(float, copy=True)
            if values.dtype.kind != "f" or not _may_pass_a_thousand(numbers):
                return numbers
        codes, distinct = pd.factorize(self.text(column).astype(object))
        written = [str(cell) for cell in distinct]
        parsed = cells.parse_numbers(written)
        garbled = np.array([bool(re.search(r"\d", cell)) for cell in written]) & np.isnan(parsed)
        if len(rows := np.flatnonzero(garbled[codes])):
            first = f"line {self.line(rows[0])} has {written[codes[rows[0]]][:30]!r} in the column {column!r}"
            if len(rows) > max(1, len(self) / 20):
                raise InputError(f"{self.name}: {first}, and {len(rows) - 1} more of its cells are not numbers either.")
            self.notes.append(
                f"{counted(len(rows), 'unreadable cell counts', 'unreadable cells count')} as missing, "
                f"the first on line {self.line(rows[0])}."
            )
        return parsed[codes]

    def may_count_thousands(self, column: str) -> bool:
        """Whether `numbers` may be a thousand times too small. Only among semicolons is a point in doubt."""
        return cells.may_count_thousands(list(self.text(column, 1000)), ",." if self._separator == ";" else ",")

    def _column(self, column: str) -> pd.Series:
        place = self.columns.index(find_name(column, self.columns))
        if self._taken[0] is not self._frame:  # pandas takes a while to hand over a column
            self._taken = self._frame, {}
        if place not in self._taken[1]:
            self._taken[1][place] = self._frame[place]
        return self._taken[1][place]

    def _without_footer(self, body: str, layout: Layout) -> str:
        """Drop the closing lines that are not data, and a last row that was cut off in mid-write."""
        end = len(body)
        while end > 0:
            start = body.rfind("\n", 0, end) + 1
            line = body[start:end]
            row = split(line, layout.splitter)
            if line[:1].isalpha() and len(row) < layout.width:  # such as "Exported 2025-03-15 08:00"
                pass
            elif layout.is_data(line) and end == len(body) and len(row) < layout.width:
                self.notes.append("The last line is incomplete and was left out.")
            elif layout.is_data(line) or (any(row) and all(map(cells.is_missing, row)) and len(row) == layout.width):
                return body[:end]
            end = start - 1
        raise InputError("it has no rows of data.")

    def _read(self, **options: object) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(self._body),
            sep=self._separator,
            header=None,
            names=range(self._width),
            index_col=False,
            skipinitialspace=self._separator != " ",
            skip_blank_lines=False,
            low_memory=False,
            keep_default_na=False,
            na_values=[""],
            **options,
        )

    def _parse(self) -> pd.DataFrame:
        marks = self._body.translate(None, bytes(set(range(256)) - {ord(self._separator), ord("\n")}))
        ends = np.flatnonzero(np.frombuffer(marks, np.uint8) == ord("\n"))
        self._cells_by_line = np.diff(ends, prepend=-1, append=len(marks))
        self._width = max(len(self.columns), min(int(self._cells_by_line.max()), len(self.columns) + 50))
        try:
            frame = self._read()
            for place in [place for place, kind in enumerate(frame.dtypes) if kind == "object"]:  # as of 20 digits
                frame[place] = frame[place].astype(str).where(frame[place].notna())
            return frame
        except (pd.errors.ParserError, ValueError) as error:
            at = re.search(r"(?:row|line) (\d+)", str(error))
            near = f" near line {int(at[1]) + self._first_line}" if at else ""
            raise InputError(f"its rows cannot be split{near}; is a quotation mark left open?") from None

    def _drop_other_lines(self, layout: Layout) -> None:
        """Blank lines, remarks and repeated headers go. Whatever would shift values between columns is refused."""
        frame, width = self._frame, len(self.columns)
        if frame[layout.value_columns[0]].dtype.kind in "iu" and frame.shape[1] == width:  # so none is blank or words
            self.positions = np.arange(len(frame))
            return
        keep = frame.notna().any(axis=1).to_numpy(copy=True)
        samples = keep | (self._cells_by_line[: len(frame)] >= width)
        for row in _wordy_rows(frame[layout.value_columns[0]]):
            row_cells = ["" if pd.isna(cell) else str(cell).strip() for cell in frame.iloc[row]]
            header = [name for name in layout.header or [] if name]
            named = [cell for cell in row_cells if cell]
            if named != header and len(set(named) & set(header)) >= 2:
                raise InputError(f"line {self.line(row)} starts a table with other columns. Split the file there.")
            samples[row] = named != header and not row_cells[0].startswith("#")
            keep[row] = samples[row] and any(map(cells.is_value, row_cells))
        self.positions = (np.cumsum(samples) - 1)[keep]
        self._frame = frame = frame[keep] if not keep.all() else frame
        if not len(frame):
            raise InputError("it has no rows of data.")
        for extra in range(width, frame.shape[1]):
            for index, cell in frame[extra].dropna().items():
                if cells.is_value(str(cell)):
                    raise InputError(
                        f"line {index + self._first_line} has more cells than the header's {width}. "
                        "Is a heading missing, or a comma inside a value not quoted?"
                    )


def _may_pass_a_thousand(numbers: np.ndarray) -> bool:
    """Whether pandas may have taken the 1.000 after 999 for 1, so that the text must be looked at."""
    sizes = np.abs(numbers)
    if not 100 <= (most := np.nanmax(sizes, initial=0)) < 1000:
        return False
    least = sizes[sizes > 0].min()
    return bool(least >= 1 and (least < 32 or most > 300))  # SpO2 and pulse are spared the slow look


def _wordy_rows(column: pd.Series) -> np.ndarray:
    """The rows in which a column of values holds a word or a remark."""
    if column.dtype.kind in "fiub":
        return np.array([], dtype=int)
    first = column.to_numpy(object, na_value="0").astype("U1")
    suspects = np.flatnonzero((first < "0") | (first > "9"))
    codes, distinct = pd.factorize(column.iloc[suspects])
    wordy = [
        cell.startswith("# ") or not (cells.is_value(cell) or cells.is_missing(cell)) for cell in map(str, distinct)
    ]
    return suspects[np.array(wordy, dtype=bool)[codes]]


def unique_names(header: list[str]) -> list[str]:
    """Headings, with its place added to one that is blank or repeated."""
    names = [cells.plain(name) or f"column {place}" for place, name in enumerate(header, start=1)]
    return [f"{name} [{place}]" if names.count(name) > 1 else name for place, name in enumerate(names, start=1)]


def read_table(path: Source, unpack: bool = True) -> Table:
    """Read a table, finding its header under any title lines and leaving out any footer.

    With `unpack`, cells that hold lists of samples become a row for each sample.
    """
    path = Path(path)
    with naming(path.name), quietly():
        content = read_bytes(path)
        check_bytes(content[:512])
        notes: list[str] = []
        text = (workbook.workbook_text if content.startswith(workbook.SIGNATURES) else decode)(content, notes)
        check_text(text)
        if described := metadata.description(path, text[:10_000].strip("\n").split("\n")[0]):
            header, interval_s = described
            text = text if "\t" in text[:10_000] else re.sub(r" +", "\t", re.sub(r"(?m)^ +| +$", "", text))
            table = Table(path.name, text, Layout("\t", header, 0, len(header), list(range(len(header)))))
            table.stated_interval_s = interval_s
        else:
            text = logs.join_lists(text)
            table = Table(path.name, logs.log_as_table(text) if logs.is_log(text) else text)
        table.notes += notes
        return table.unpacked() if unpack else table
