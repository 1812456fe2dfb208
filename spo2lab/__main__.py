"""`python -m spo2lab` is the `spo2lab` command."""

from spo2lab.commands import main

if __name__ == "__main__":
    raise SystemExit(main())
