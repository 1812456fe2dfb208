"""A BibTeX entry for each public data set."""


def _entry(kind: str, key: str, title: str, **fields: str) -> str:
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in {"title": f"{{{title}}}", **fields}.items())
    return f"@{kind}{{{key},\n{lines}}}"


BIBTEX = {
    "hugcdn": _entry(
        "misc",
        "juliaserda2023",
        "APNEA HRV+SPO2 Dataset (HuGCDN2014-OXI)",
        author="Juliá-Serdá, Gabriel and Navarro-Esteva, Javier and Ravelo-García, Antonio G.",
        howpublished="Mendeley Data",
        year="2023",
        doi="10.17632/cdxs63gdzc.1",
    ),
    "uw-hypoxemia": _entry(
        "article",
        "hoffman2022",
        "Smartphone camera oximetry in an induced hypoxemia study",
        author="Hoffman, J. S. and Viswanath, V. K. and Tian, C. and Ding, X. and Thompson, M. J. and Larson, E. C. "
        "and Patel, S. N. and Wang, E. J.",
        journal="npj Digital Medicine",
        volume="5",
        pages="146",
        year="2022",
        doi="10.1038/s41746-022-00665-y",
    ),
    "smartcare": _entry(
        "misc",
        "vitalsqi",
        r"The SmartCare PPG recording of vital\_sqi",
        author=r"{The vital\_sqi authors}",
        howpublished="GitHub",
        url="https://github.com/meta00/vital_sqi",
    ),
    "motionsense": _entry(
        "inproceedings",
        "malekzadeh2019",
        "Mobile Sensor Data Anonymization",
        author="Malekzadeh, Mohammad and Clegg, Richard G. and Cavallaro, Andrea and Haddadi, Hamed",
        booktitle="Proceedings of the International Conference on Internet of Things Design and Implementation",
        pages="49--58",
        year="2019",
        doi="10.1145/3302505.3310068",
    ),
    "ucddb": _entry(
        "misc",
        "ucddb",
        "St. Vincent's University Hospital / University College Dublin Sleep Apnea Database",
        author="{St. Vincent's University Hospital} and {University College Dublin}",
        howpublished="PhysioNet",
        doi="10.13026/C26C7D",
    ),
    "apnea-ecg": _entry(
        "article",
        "penzel2000",
        "The Apnea-ECG Database",
        author="Penzel, T. and Moody, G. B. and Mark, R. G. and Goldberger, A. L. and Peter, J. H.",
        journal="Computers in Cardiology",
        volume="27",
        pages="255--258",
        year="2000",
    ),
    "mitdb": _entry(
        "article",
        "moody2001",
        "The impact of the MIT-BIH Arrhythmia Database",
        author="Moody, G. B. and Mark, R. G.",
        journal="IEEE Engineering in Medicine and Biology Magazine",
        volume="20",
        number="3",
        pages="45--50",
        year="2001",
        doi="10.1109/51.932724",
    ),
    "bidmc": _entry(
        "article",
        "pimentel2017",
        "Toward a Robust Estimation of Respiratory Rate From Pulse Oximeters",
        author="Pimentel, M. A. F. and Johnson, A. E. W. and Charlton, P. H. and Birrenkott, D. and Watkinson, P. J. "
        "and Tarassenko, L. and Clifton, D. A.",
        journal="IEEE Transactions on Biomedical Engineering",
        volume="64",
        number="8",
        pages="1914--1923",
        year="2017",
        doi="10.1109/TBME.2016.2613124",
    ),
    "spc2015": _entry(
        "article",
        "zhang2015",
        "TROIKA: A General Framework for Heart Rate Monitoring Using Wrist-Type Photoplethysmographic Signals During "
        "Intensive Physical Exercise",
        author="Zhang, Z. and Pi, Z. and Liu, B.",
        journal="IEEE Transactions on Biomedical Engineering",
        volume="62",
        number="2",
        pages="522--531",
        year="2015",
        doi="10.1109/TBME.2014.2359372",
    ),
    "bami": _entry(
        "article",
        "chung2020",
        "Deep Learning for Heart Rate Estimation From Reflectance Photoplethysmography With Acceleration Power "
        "Spectrum and Acceleration Intensity",
        author="Chung, Heewon and Ko, Hoon and Lee, Hooseok and Lee, Jinseok",
        journal="IEEE Access",
        year="2020",
    ),
}
