import gc
import io
import json
import signal
import subprocess
import sys
import tracemalloc
from threading import Event

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spo2lab import InputError, Recording, markov, read_oximetry
from spo2lab.commands import main, monitor
from spo2lab.core.files import PACKAGE, bundled
from spo2lab.forecast import EarlyWarning
from spo2lab.forecast.simulate import simulate_patient
from spo2lab.io.stream import Watchdog, read_stream
from spo2lab.warning.alarms import alarms
from spo2lab.warning.falls import quiet
from spo2lab.warning.monitor import Monitor

NAN = np.nan


@pytest.mark.parametrize(("interval_s", "skip_missing"), [(1, False), (2, True), (4, False)])
def test_the_same_numbers_as_the_batch_functions(model, interval_s, skip_missing):
    patient = simulate_patient(40, 2200, seed=4).resample(interval_s)
    spo2, pulse = patient.spo2, patient.pulse
    pulse[200:205] = pulse[500:600] = NAN
    spo2[: 300 // interval_s] = np.clip(spo2[: 300 // interval_s], 94, 97)  # a steady reference
    spo2[400:403] = spo2[-300:-170] = NAN
    recording, monitor = Recording(spo2, interval_s, pulse), Monitor(interval_s, print, model=model)
    pushed = np.flatnonzero(~np.isnan(spo2)) if skip_missing else np.arange(len(spo2))
    live = pd.DataFrame([monitor.push(i, spo2[i], pulse[i]) for i in pushed.tolist()])

    risk = model.risk(recording)
    assert_allclose(live["risk"], risk[pushed], rtol=1e-12)
    assert_array_equal(live["risk_alarm"], alarms(risk, 0.3)[pushed])
    batch = markov.detect(recording.between(0, 300), recording.between(300)).dropna()
    live = live.dropna(subset="log_wi")
    assert_allclose(live[["time_s", "log_wi"]], batch[["time_s", "log_wi"]] + [300, 0], atol=1e-8)
    assert_array_equal(live["wi_alarm"], batch["alarm"])


def test_a_first_fall_has_its_own_threshold(model):
    recording = Recording(np.r_[[97] * 320, 96, 95, 94, 93, 92, 91, 90, [85] * 5, [97] * 60].astype(float))
    risk = model.risk(recording)
    low = float(risk[326]) * 0.99
    live = watched(recording.spo2, model=model, risk_threshold=1, first_fall_threshold=low)[0]["risk_alarm"]
    assert live[326]
    assert_array_equal(live, alarms(risk, np.where(quiet(recording, 89), low, 1)))


def watched(spo2, **settings):
    said = []
    monitor = Monitor(1, said.append, **settings)
    return pd.DataFrame([monitor.push(i, float(value)) for i, value in enumerate(spo2)]), " ".join(said)


@pytest.mark.parametrize("fall_s", [0, 100, 295])
def test_a_fall_during_learning_alarms_and_is_not_learnt(fall_s):
    spo2 = np.r_[[97] * fall_s, [70] * (900 - fall_s), [97] * 400, [92] * 100]
    live, said = watched(spo2)
    assert_array_equal(live["level_alarm"], spo2 == 70)
    assert live["state"].tolist() == ["learning"] * 1200 + ["monitoring"] * 200
    assert (said.count("learning it again"), "unsteady" in said) == (3, fall_s > 0)
    assert (live["wi_alarm"][:1300].any(), live["wi_alarm"][1330:].all()) == (False, True)


@pytest.mark.parametrize(
    ("spo2", "level", "state"),
    [
        ([98] * 150 + [93] * 151, 89, "learning"),
        ([97] * 150 + [60] + [96] * 150, 89, "monitoring"),
        ([88] * 301, 89, "learning"),
        ([88] * 301, 85, "monitoring"),
    ],
)
def test_which_references_are_taken(spo2, level, state):
    assert watched(spo2, level=level)[0]["state"].iloc[-1] == state


def test_missing_samples_raise_the_silence_alarm_and_keep_the_level_alarm():
    live, _ = watched([90, 89, NAN, NAN, NAN, NAN, 95], silence_s=3)
    assert live["level_alarm"].tolist() == [0, 1, 1, 1, 1, 1, 0]
    assert live["silence_alarm"].tolist() == [0, 0, 0, 0, 1, 1, 0]


def test_lines_that_bring_no_sample_do_not_quiet_the_watchdog():
    now, alarms = [0], []
    watchdog = Watchdog(10, lambda: alarms.append(now[0]), clock=lambda: now[0])
    for line in watchdog.watch(["96"] * 5 + ["noise"] * 7 + ["96"] * 5):
        now[0] += 3
        if line == "96":
            watchdog.feed()
    assert alarms == [27]


def test_a_source_that_breaks_passes_its_error_on():
    def unplugged():
        yield "96"
        raise OSError("unplugged")

    with pytest.raises(OSError, match="unplugged"):
        list(Watchdog(10, print).watch(unplugged()))


@pytest.mark.parametrize("before", [[], ["time_s,spo2", "0,96"], ["96", "80"]])
def test_a_silent_source_raises_the_alarm(before, capsys, monkeypatch):
    now, heard, show = [0], Event(), monitor._show_json

    def source():
        yield from before
        while not heard.wait(0.01):  # the only clock, which runs until the alarm
            now[0] += 1

    def listen(reading):
        show(reading)
        if reading.silence_alarm and (reading.level_alarm or "80" not in before):
            heard.set()

    monkeypatch.setattr(Watchdog.__init__, "__defaults__", (lambda: now[0],))
    monkeypatch.setattr(monitor, "_lines", source)
    monkeypatch.setattr(monitor, "_show_json", listen)
    monkeypatch.setattr("spo2lab.io.stream._LONGEST_WAIT_S", 0.01)
    assert main(["monitor"]) == (0 if before else 2)
    output = capsys.readouterr()
    alarm = [row for row in map(json.loads, output.out.splitlines()) if row["silence_alarm"]][-1]
    assert (alarm["spo2"], alarm["state"], alarm["level_alarm"]) == (None, "dropout", "80" in before)
    assert "the source is silent" in output.err


@pytest.mark.parametrize("flags", [[], ["--no-pulse"]])
def test_train_saves_the_model_that_python_would_fit(tmp_path, capsys, flags):
    path, out = bundled("data/examples/simulated-night.csv"), tmp_path / "new" / "model.json"
    assert main(["train", str(path), "--out", str(out), "--max-rows", "1000", "--horizon", "30", *flags]) == 0
    assert "simulated" in capsys.readouterr().out
    night = read_oximetry(path)
    expected = EarlyWarning(30, max_rows=1000, use_pulse=not flags).fit([night]).risk(night.between(0, 600))
    assert_allclose(EarlyWarning.load(out).risk(night.between(0, 600)), expected)


@pytest.mark.parametrize(
    ("step_s", "out", "message"),
    [(1, "m.json", "nothing to learn"), (60, "m.json", "60 s apart"), (1, "a.csv", "not a model"), (1, "", "a folder")],
)
def test_train_names_what_is_wrong_and_overwrites_nothing(tmp_path, capsys, step_s, out, message):
    text = "time_s,spo2\n" + "".join(f"{i * step_s},97\n" for i in range(200))
    (tmp_path / "a.csv").write_text(text, "utf-8")
    assert main(["train", str(tmp_path / "a.csv"), "--out", str(tmp_path / out)]) == 2
    assert message in capsys.readouterr().err
    assert {path.name: path.read_text("utf-8") for path in tmp_path.iterdir()} == {"a.csv": text}


def test_memory_stops_growing(model):
    monitor, sizes = Monitor(4, print, model=model), []
    for sample in range(4000):
        if sample == 1000:  # the hour of history is full
            tracemalloc.start()
        monitor.push(sample, 92.0 + sample % 5)
        if sample in (1500, 3999):
            gc.collect()
            getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()  # bounded, but slow to fill
            ours = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, str(PACKAGE / "*"))])
            sizes.append(sum(trace.size for trace in ours.traces))  # other tests' threads may allocate too
    tracemalloc.stop()
    assert sizes[0] > 0
    assert sizes[1] - sizes[0] < 8 * 2500


@pytest.mark.parametrize(
    ("text", "interval_s", "samples", "notices"),
    [
        ("96\n0\nnoise\n0.94", 1, {0: 96, 1: NAN, 2: NAN, 3: 94}, 2),
        ("0,96,60\n2,95,60\n4,9\n6,93,60\n6,93,60\n8,--,--", 2, {0: 96, 1: 95, 3: 93, 4: NAN}, 2),
        ("Report\nPulse;Zeit;SpO₂\n60;23:59:59;96,5\n60;00:00:00;95,0", 1, {0: 96.5, 1: 95}, 0),
        ("0 96\n1 95\n2 94\n9e9 93\n4 92", 1, {0: 96, 1: 95, 2: 94, 4: 92}, 1),
        ("500 96\n501 95\n502 94\n0 93\n1 92\n2 91", 1, {0: 96, 1: 95, 2: 94, 4: 92, 5: 91}, 1),
        ("time_ms,spo2\n0,96\n500,90\n1000,95\n1500,90", 1, {0: 96, 1: 95}, 0),
    ],
)
def test_streams_worked_by_hand(text, interval_s, samples, notices):
    said = []
    found_s, found = read_stream(text.split("\n"), said.append)
    found = {sample: spo2 for sample, spo2, _ in found}
    assert (found_s, found, len(said)) == (interval_s, pytest.approx(samples, nan_ok=True), notices)


def test_spo2_and_pulse_without_a_header_are_not_taken_for_time_and_spo2():
    with pytest.raises(InputError, match="Send a header"):
        read_stream(["96,70", "97,70", "96,71", "96,71", "97,70"], print)


@pytest.mark.parametrize(
    "name", ["emay", "masimo-app", "o2ring-desktop", "split-date-columns", "excel-german", "fractions"]
)
def test_a_piped_export_equals_the_file(name, request):
    path = request.path.parent / f"io/inputs/{name}.csv"
    interval_s, samples = read_stream(path.read_text(encoding="utf-8-sig").splitlines(), print)
    recording = read_oximetry(path)
    assert interval_s == recording.interval_s
    piped = pd.DataFrame(samples).set_index(0).reindex(range(len(recording)))
    assert_array_equal(piped[1], recording.spo2)
    assert_array_equal(piped[2], NAN if recording.pulse is None else recording.pulse)


@pytest.mark.parametrize("piped", [False, True])
def test_the_command_gives_the_model_the_pulse(model, model_file, piped, tmp_path, capsys, monkeypatch):
    patient, path = simulate_patient(40, 200, seed=4), tmp_path / "night.csv"
    patient.to_frame().to_csv(path, index=False)
    monkeypatch.setattr(monitor, "_lines", lambda: path.read_text("utf-8").splitlines())
    assert main(["monitor", "-" if piped else str(path), "--model", str(model_file), "--silence", "9999"]) == 0
    risk = [json.loads(line)["risk"] for line in capsys.readouterr().out.splitlines()]
    assert_allclose(risk, model.risk(patient))
    assert not np.allclose(risk, model.risk(Recording(patient.spo2, 2)))


def test_a_bad_pulse_does_not_cost_the_spo2():
    samples = read_stream(["spo2,pulse", "96,60", "95,err", "94,255", "93,"], print)[1]
    assert_array_equal(list(samples), [(0, 96, 60), (1, 95, NAN), (2, 94, NAN), (3, 93, NAN)])


@pytest.mark.parametrize("terminal", [False, True])
def test_replaying_a_file(model_file, capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    assert main(["monitor", str(bundled("data/examples/simulated-night.csv")), "--model", str(model_file)]) == 0
    output = capsys.readouterr()
    assert "not a medical device" in output.err
    if terminal:
        assert "RISK ALARM" in output.out
        assert output.out.count("\r") == 3600
    else:
        assert pd.read_json(io.StringIO(output.out), lines=True)["risk"].max() == 1


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
@pytest.mark.parametrize("ending", ["interrupt", "closed pipe"])
def test_it_answers_each_line_at_once_and_ends_cleanly(ending):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    words = [sys.executable, "-m", "spo2lab", "monitor", "--silence", "9999"]
    with subprocess.Popen(
        words, bufsize=0, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    ) as process:
        for line, spo2 in ((b"96\n", 96), (b"\xff\x00" * 9000 + b"\n", None), (b"95\n", 95)):
            process.stdin.write(line)
            assert json.loads(process.stdout.readline())["spo2"] == spo2
        if ending == "interrupt":
            process.send_signal(signal.SIGINT)
        else:
            process.stdout.close()
            process.stdin.write(b"94\n")
        assert process.wait(timeout=900) == 0
        assert b"Error" not in process.stderr.read()
