import pytest

import rarema as rm
from tests.readers.files import as_csv


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Write bytes, text or a list of rows to a file, and read it. The format never depends on the name."""
    path = tmp_path_factory.mktemp("readers") / "trials.dat"

    def write_and_read(content, reader=rm.read, **options):
        content = as_csv(content) if isinstance(content, list) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(path, **options)

    return write_and_read
