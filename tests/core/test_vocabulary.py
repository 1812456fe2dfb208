import pytest

from spo2lab.core.vocabulary import kind_of, stage_of

KINDS = {
    "apnoea": "A. Obstructive|APNEA-C|Apnée centrale|Gemischte Apnoe|OA|ObstructiveApnea|Apnea with arousal|OA@@Flow",
    "hypopnoea": "H. Obstructive|HYP-O|Hypopnée non classée|"
    "Hypopnea (no arousal)|Hypoapnea|resp_hypopnea|Hypopnea (Unsure if central)|Hypopnoe",
    "arousal": "Arousal (ASDA)|Micro-éveil|Arousal (apnea)|Hypopnea arousal",
    "rera": "RERA|Respiratory effort related arousal",
    "desaturation": "SpO2 desaturation|Désat|Entsättigung",
    "other": "No apnea|non-apnea|POSSIBLE|PB|Apnea end|SpO2 artifact|Supine|Position unknown|Lights off",
    "unscored": "Unscored|unknown",
    "unknown": "Ev 7|2|Light sleep|Unsure|A",
}
STAGES = {
    "W": "Wake|Sleep stage W|Éveil|Wach|SLEEP-S0",
    "N1": "N1|Stage 1 sleep|Stade 1",
    "N3": "NREM3|Sleep stage 4|S4|Stadium 3",
    "R": "REM sleep|Sleep stage R|Sommeil paradoxal",
    "": "Sleep stage ?|Movement time",
    None: "2|Apnea|REM without atonia",
}


@pytest.mark.parametrize(("meanings", "meaning_of"), [(KINDS, kind_of), (STAGES, stage_of)])
def test_labels_mean_what_their_scorers_meant(meanings, meaning_of):
    expected = {label: meaning for meaning, labels in meanings.items() for label in labels.split("|")}
    assert {label: meaning_of(label) for label in expected} == expected
