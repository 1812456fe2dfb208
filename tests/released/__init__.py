"""What commit 4646106 released. The files in programs/ and stored/, and the JSON files, are that commit's own output.

They stand for what users hold, so they are never edited or made again. A later release adds files beside them.
"""

from pathlib import Path

RELEASED = Path(__file__).parent
