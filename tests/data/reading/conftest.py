import pytest

from stowatt.data.reading import Choices, read_file


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file. The zone is Berlin unless another is given."""

    def read_content(content, **choices):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, Choices(**{"timezone": "Europe/Berlin"} | choices))

    return read_content
