import pytest

from tests.library.two_pipes import write_pipes


@pytest.fixture(scope="session")
def two_pipes(tmp_path_factory):
    return write_pipes(tmp_path_factory.mktemp("pipes") / "data")
