"""One made-up night, as several laboratories would export it. It crosses midnight on a date that reads both ways."""

from datetime import datetime, timedelta

import edfio
import numpy as np

START = datetime(2031, 4, 3, 23, 55)
SPO2 = 96.0 - np.arange(600) // 20 % 3
EVENTS = [(100, 20, "apnoea"), (290, 15, "hypopnoea"), (430, 25, "apnoea")]
STAGES = ["W"] * 2 + ["N2"] * 14 + ["R"] * 4
FLOW = np.sin(np.arange(6000) * np.pi / 20) * np.repeat(np.arange(600) // 20 != 10, 10)  # a pause from 200 to 220 s


def at(seconds, layout="%d/%m/%Y %H:%M:%S"):
    return (START + timedelta(seconds=seconds)).strftime(layout)


def edf(signals=None, annotations=None, late_s=0):
    """Channels by name, each as (values, Hz). By default it has the night's SpO2."""
    signals = {"SpO2": (SPO2, 1)} if signals is None else signals
    start = START + timedelta(seconds=late_s)
    return edfio.Edf(
        [edfio.EdfSignal(*signal, label=name) for name, signal in signals.items()],
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=annotations and [edfio.EdfAnnotation(*event) for event in annotations],
    ).to_bytes()


def annotation_edf(late_s=-30):
    marks = [*EVENTS, *((30 * i, 30, f"Sleep stage {stage}") for i, stage in enumerate(STAGES))]
    return edf({}, [(start - late_s, span, label) for start, span, label in marks], late_s)


def nsrr(events=EVENTS):
    names = {"W": "Wake|0", "N2": "Stage 2 sleep|2", "R": "REM sleep|5"}
    marks = [("Respiratory", *event) for event in events]
    marks += [("Stages|Stages", 30 * i, 30, names[stage]) for i, stage in enumerate(STAGES)]
    row = "<EventType>{}</EventType><Start>{}</Start><Duration>{}</Duration><EventConcept>{}</EventConcept>"
    rows = "\n".join(f"<ScoredEvent>{row.format(*mark)}</ScoredEvent>" for mark in marks)
    return f'<?xml version="1.0"?>\n<PSGAnnotation><ScoredEvents>{rows}</ScoredEvents></PSGAnnotation>'


def profusion():
    row = "<ScoredEvent><Start>{}</Start><Duration>{}</Duration><Name>{}</Name></ScoredEvent>"
    codes = "".join(f"<SleepStage>{ {'W': 0, 'N2': 2, 'R': 5}[stage] }</SleepStage>" for stage in STAGES)
    rows = "".join(row.format(*event) for event in EVENTS)
    return f"<CMPStudyConfig><ScoredEvents>{rows}</ScoredEvents><SleepStages>{codes}</SleepStages></CMPStudyConfig>"


def table(head="Start Time,End Time,Event\n[],[],[]", row="{start},{end},{label}", layout="%d/%m/%Y %H:%M:%S", **names):
    marks = sorted([*EVENTS, *((30 * i, 30, stage) for i, stage in enumerate(STAGES))])
    rows = (
        row.format(s=s, span=span, start=at(s, layout), end=at(s + span, layout), label=names.get(label, label))
        for s, span, label in marks
    )
    return "\n".join([head, *rows, ""])


def domino(layout="%H:%M:%S,000"):
    head = "Signal ID: {}\nStart Time: " + at(0) + "\nSignal Type: {}\n"
    events = "".join(f"{at(s, layout)}-{at(s + n, '%H:%M:%S,000')}; {n};{label}; N2\n" for s, n, label in EVENTS)
    stages = "".join(f"{at(30 * i, layout)}; {stage}\n" for i, stage in enumerate(STAGES))
    return {
        "Flow Events - night.txt": head.format("FlowD\\flow", "Impuls") + "\n" + events,
        "Sleep profile - night.txt": head.format("SchlafProfil\\profil", "Discret") + "Rate: 30 s\n\n" + stages,
    }


def domino_channel(kind, values, hz=1):
    rows = (f"{at(i / hz, '%d.%m.%Y %H:%M:%S,%f')[:-3]}; {value:.3g}\n" for i, value in enumerate(values))
    return f"Signal Type: {kind}_Type\nStart Time: {at(0)}\nSample Rate: {hz}\n\nData:\n" + "".join(rows)


def ucddb():
    names = {"apnoea": "APNEA-C  CS", "hypopnoea": "HYP-O"}
    rows = "".join(f"{at(s, '%H:%M:%S')}  {names[label]:<14} {n}   89.9  4.1  +  -\r\n" for s, n, label in EVENTS)
    return {
        "night_respevt.txt": f"   Respiratory Event List\r\n Time  Type  PB/CS  Duration  Low  %Drop\r\n{rows}\x1a",
        "night_stage.txt": "".join(f"{ {'W': 0, 'N2': 3, 'R': 1}[stage] }\n" for stage in STAGES),
    }


FRENCH = {"apnoea": "A. Mixte", "hypopnoea": "Hypopnée", "W": "Éveil"}
GERMAN = {"apnoea": "A. Zentral", "hypopnoea": "Hypopnoe", "W": "Wach"}
REMLOGIC = {"apnoea": "APNEA-CENTRAL", "W": "SLEEP-S0", "N2": "SLEEP-S2", "R": "SLEEP-REM"}
EXPORTS = {
    "nsrr": {"night-nsrr.xml": nsrr()},
    "profusion": {"night.edf.XML": profusion()},
    "both xml": {"night-nsrr.xml": nsrr(), "night-profusion.xml": profusion()},
    "by folder": {"scoring.xml": nsrr()},
    "in a subfolder": {"annotations/night.xml": nsrr()},
    "edf": {"night-Hypnogram.edf": annotation_edf()},
    "ucddb": ucddb(),
    "domino": domino(),
    "dated domino": domino("%d.%m.%Y %H:%M:%S,000"),
    "noxturnal": {"night events.csv": table(apnoea="A. Obstructive").encode("utf-16")},
    "month first": {"night events.csv": table(layout="%m/%d/%Y %I:%M:%S %p")},
    "french": {"night.txt": table("Heure de début;Heure de fin;Événement", "{start};{end};{label}", **FRENCH)},
    "german": {"Ereignisse.csv": table("Anfangszeit;Ereignis;Dauer", "{start};{label};{span},0", **GERMAN)},
    "remlogic": {
        "night.txt": table(
            "RemLogic Event Export\n\nPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]",
            "Supine\t{start}\t{label}\t{span}",
            "%H:%M:%S",
            **REMLOGIC,
        )
    },
    "bids": {"night_events.tsv": table("onset\tduration\ttrial_type", "{s}\t{span}\t{label}")},
}
