import pytest

from flowtrack.io import read


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read_saved(save):
    return lambda content, name="input.csv", **options: read(save(name, content), **options)
