import pytest


@pytest.fixture(scope="session")
def file_of(tmp_path_factory):
    """Write text or bytes to a file whose name says nothing of its format."""
    path = tmp_path_factory.mktemp("files") / "data"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
