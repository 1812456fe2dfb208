"""Seeded mutations of our own files. A reader may answer with a result or an InputError, in bounded memory."""

import os
import re
import struct
import traceback
import tracemalloc
from contextlib import suppress
from pathlib import Path
from random import Random

import pytest

from spo2lab import InputError, apnoea
from spo2lab.core import times
from spo2lab.io import guards
from spo2lab.io.oximeter import read_cohort
from tests.io import labs
from tests.io.nights import lines

TOKENS = b'0 -1 1e308 1e-9 nan inf 99999999 89000000000000000001 .000001 " , ; \t \n : - [ ] < \0 \x14 \x15 \xff'.split(
    b" "
)
TOKENS += [b"9999-12-31", b"0001-01-01 00:00:00", b"25:61:61", b"+99:99", "²".encode(), b"True", b"9" * 5000, b""]
BODY = bytes([96, 60, 0, 0, 0]) * 60
ANNOTATED = [(10, 20, "Apnea"), (0, 30, "Sleep stage 2")]
HEADER = "night 1 1 60\nnight.dat 16 1/% 16 0 96 0 0 SpO2\n"
NOTES = b"\x01\x58\x04\xfc2 OA\x00\xec\x00\x00\x1e\x00\x00\x20\x01\xfcW\x00\x00\x00"
SEEDS = {
    "tables": [
        {path.name: path.read_bytes()[:6000]} for path in sorted(Path(__file__).parent.glob("inputs/**/*.[ct][sx][vt]"))
    ],
    "times": [
        {"night.csv": lines(f"{stamp},{{spo2}},0,N2,a", "time,spo2,apnea,stage,subject\n")}
        for stamp in ("{t}", "{t}0000", "{when}", "{when}+01:00", "{when:%d/%m/%y %I:%M:%S %p}", "45730.98{t:03}")
    ],
    "edf": [
        {
            "night.edf": labs.edf({"SpO2": (labs.SPO2[:30], 1), "Flow": (labs.FLOW[:300], 10)}, ANNOTATED).replace(
                b"F+C", kind
            )
        }
        for kind in (b"F+C", b"F+D")
    ],
    "scoring": [{**files, "night.edf": labs.edf()} for files in labs.EXPORTS.values()],
    "wfdb": [
        {name: NOTES, "night.hea": HEADER, "night.dat": b"\x60\x00" * 60}
        for name in ("night.st", "night.apn", "night.qrs")
    ],
    "contec": [{"night.spo2": bytes(1056) + struct.pack("<7I", 2031, 2, 17, 23, 0, 0, 60) + bytes([96, 60]) * 60}],
    "viatom": [
        {"night.vld": struct.pack("<HH5BIH", 3, 2031, 2, 17, 23, 0, 0, 340, 240).ljust(40, b"\0") + BODY},
        {"night.vld": b"\x01\x03" + bytes(8) + BODY + struct.pack("<8xIIB31x", 1_900_000_000, 100, 1)},
    ],
}
ROUNDS = [25, pytest.param(int(os.environ.get("FUZZ_ROUNDS", 500)), marks=pytest.mark.full_run)]
MOST_BYTES = 600e6


def mutated(content, random):
    content = bytearray(content)
    for _ in range(random.choice([1, 1, 2, 5])):
        at = random.randrange(min(len(content), random.choice([60, 800, 10**6])) + 1)
        token, way = random.choice(TOKENS), random.randrange(7)
        numbers = [match.span() for match in re.finditer(rb"[\d.]+", content[:3000])] or [(at, at)]
        first, stop = random.choice(numbers)
        if way == 0:
            content[at : at + 1] = random.randbytes(1)
        elif way == 1:
            content[at:at] = token
        elif way == 2:
            del content[at : at + random.choice([1, 10, 10**6])]
        elif way == 3:
            content[at:at] = content[at : at + 40] * random.choice([1, 50])
        elif way == 4:
            content[first:stop] = token
        elif way == 5:  # a field of fixed width
            content[first : first + 8] = token[:8].ljust(8)
        elif len(token) < 30:
            content = content.replace(content[first:stop] or b"0", token)
    return bytes(content)


@pytest.fixture(autouse=True)
def _without_the_safety_net(monkeypatch):
    """Otherwise every fault would pass for an InputError."""
    monkeypatch.setattr(guards, "_CONTAINED", ())


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("kind", SEEDS)
def test_a_mutated_file_gives_a_result_or_an_input_error(tmp_path, kind, rounds):
    read, faults = 0, {}
    for seed in range(rounds):
        random, folder = Random(f"{kind} {seed}"), tmp_path / str(seed)
        files = random.choice(SEEDS[kind])
        victim = random.choice(list(files)[:-1] or list(files))
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            content = content.encode() if isinstance(content, str) else content
            (folder / name).write_bytes(mutated(content, random) if name == victim else content)
        if rounds > 100 or seed % 5 == 0:  # which is slow
            tracemalloc.start()
        try:
            with suppress(InputError):
                read += bool(read_cohort(folder))
            with suppress(InputError):
                apnoea.read_studies(folder) if kind in ("edf", "wfdb") else None
            assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
        except Exception as error:
            ours = [frame for frame in traceback.extract_tb(error.__traceback__) if "spo2lab" in frame.filename][-2:]
            faults.setdefault(" ".join(f"{frame.name}:{frame.lineno}" for frame in ours), f"seed {seed}: {error!r:.90}")
        finally:
            tracemalloc.stop()
    assert not faults, "\n".join(f"{place} {fault}" for place, fault in faults.items())
    assert read


@pytest.mark.parametrize("rounds", ROUNDS)
def test_a_mutated_time_gives_a_window_or_an_input_error(rounds):
    random = Random(0)
    for _ in range(10 * rounds):
        text = mutated(random.choice([b"23:30", b"1h30min", b"2031-04-03 23:58+01:00", b"+1:30:00", b"11 pm"]), random)
        with suppress(InputError):
            assert times.locate(text.decode("latin-1"), None, labs.START, 86100, 600)[1] == float("inf")
