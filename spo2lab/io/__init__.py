"""Readers. `spo2lab.read_oximetry` is the public way in."""
