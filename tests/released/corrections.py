"""Results that differ from the latest release's, each with the reason. Any other difference fails the tests.

A key is a notebook and a metric's name or a claim's "KIND, SCOPE: STATEMENT". Both may use `*`. A corrected metric
must still be given. A corrected claim may be reworded or withdrawn.
"""

CORRECTED: dict[tuple[str, str], str] = {}
