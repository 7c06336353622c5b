import pytest

from piperig.provision.install import Identity, caution


@pytest.mark.parametrize(
    ("board", "version", "warned"),
    [("pico2-w", (1, 29), True), ("pico2-w", (1, 28), False), ("pico-w", (1, 29), False)],
)
def test_a_pico_2_is_told_which_micropython_to_start_with(board, version, warned):
    assert ("put 1.28 on the board" in caution(Identity(board, version, 6, None))) == warned
