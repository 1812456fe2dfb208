"""`python -m spo2lab` is the `spo2lab` command."""

from spo2lab.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
