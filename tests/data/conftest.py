import pytest

from ehhnarx import read_data


@pytest.fixture
def read_text(tmp_path):
    """Read this content as a file, by default with the output y and the input u."""

    def read(content, outputs=("y",), inputs=("u",), **options):
        path = tmp_path / "log.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, outputs=outputs, inputs=inputs, **options)

    return read
