import pytest

from piperig.journal import Journal
from tests.operations.pipes import Pipes


@pytest.fixture
def pipes(tmp_path, monkeypatch):
    lab = Pipes(tmp_path)
    monkeypatch.setattr(Journal, "now_ms", lambda _: lab.now_ms)
    yield lab
    lab.journal.close()
