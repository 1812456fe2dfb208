import pytest

from spo2lab import read_oximetry


@pytest.fixture
def write(tmp_path):
    def write(content, name="night.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    return lambda content, **options: read_oximetry(write(content), **options)
