"""One file from its public address, at the pace that its host asks for."""

import logging
import sys
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path

from spo2lab.datasets.catalogue import RemoteFile

LONGEST_WAIT_S = 900
_WAITS = 5  # for one file
_UNSTATED_WAIT_S = 60


class DownloadError(Exception):
    """A file did not arrive."""


class RateLimitError(DownloadError):
    """The host wants no request for longer than is worth waiting."""


def download(file: RemoteFile, folder: Path, timeout_s: float, retries: int) -> None:
    """Put a checked file into `folder`, or nothing. A wait that the host asks for costs none of the `retries`."""
    import pooch
    from tqdm import tqdm

    pooch.get_logger().setLevel(logging.ERROR)
    store = pooch.create(folder, base_url="", registry={file.name: file.sha256}, urls={file.name: file.url})
    failures = waits = 0
    while True:
        try:
            store.fetch(file.name, downloader=pooch.HTTPDownloader(timeout=timeout_s))
        except (OSError, ValueError) as error:  # requests' errors are OSErrors; pooch's wrong hash is a ValueError
            response = getattr(error, "response", None)
            wait_s = None if response is None else _asked_wait_s(response.status_code, response.headers)
            if wait_s is None:
                if (failures := failures + 1) > retries:
                    raise DownloadError(f"{file.name} could not be downloaded: {_cause(error)}") from None
                time.sleep(failures)
            elif wait_s > LONGEST_WAIT_S or (waits := waits + 1) > _WAITS:
                raise RateLimitError(
                    f"{file.name} could not be downloaded: its host limits downloads, and asks for {wait_s:.0f} s of "
                    "rest (Retry-After). Run the command again after that to resume, or use --from DIR."
                ) from None
            else:
                tqdm.write(f"spo2lab: the host limits downloads; waiting {wait_s:.0f} s.", file=sys.stderr)
                time.sleep(wait_s)
        else:
            return


def _cause(error: Exception) -> str:
    if isinstance(error, ValueError) and "hash" in str(error):
        return "it has the wrong checksum"
    return f"{type(error).__name__}: {str(error)[:200]}"


def _asked_wait_s(status: int, headers: Mapping[str, str]) -> float | None:
    """Retry-After holds seconds or a date. A date is set against the host's own clock, where it gives that."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    if until := _date(asked):
        return max((until - (_date(headers.get("Date", "")) or datetime.now(UTC))).total_seconds(), 0)
    return _UNSTATED_WAIT_S if status == 429 else None


def _date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
