"""main.py itself, on the emulated board's modules."""

import io
import json
from types import SimpleNamespace

import pytest

from piperig.emulator.board.modules import Reset, board_modules
from piperig.emulator.node_host import Firmware
from piperig.shipped import shipped


def out_of_memory(*_):
    raise MemoryError


def run_main(board, broken):
    """Gives what it did, in order. The node's run ends in a `MemoryError`, as does all that is ``broken``."""
    settings, did = {"board": board, "sensors": [], "wifi": {"ssid": "lab", "password": ""}}, []

    def step(name, result=None):
        return out_of_memory if name in broken else lambda *_: did.append(name) or result

    def node(_):
        did.append(f"loaded with the radio {'on' if modules['network'].active() else 'off'}")
        return SimpleNamespace(run=out_of_memory, stop=step("stop"))

    modules = board_modules(settings, None, {}, lambda: 0, 0)
    modules["time"].sleep = step("sleep")
    modules |= {"gc": SimpleNamespace(threshold=id), "sys": SimpleNamespace(print_exception=step("trace"))}
    modules["piperig_node.node"] = SimpleNamespace() if "import" in broken else SimpleNamespace(Node=node)
    firmware = Firmware(modules, open=step("open", io.StringIO(json.dumps(settings))), print=step("print"))
    with pytest.raises(Reset):
        exec(shipped("firmware/main.py").read_text(), {"__builtins__": firmware._builtins})
    return did


@pytest.mark.parametrize("broken", ["", "stop", "print", "trace", "open", "import"])
def test_every_way_out_ends_in_a_reset_after_a_moment_for_ctrl_c(broken):
    assert run_main("pico-w", [broken])[-1] == "sleep"


def test_an_esp32_starts_its_radio_before_the_firmware_fills_its_heap():
    assert "loaded with the radio on" in run_main("esp32", [])


def test_a_full_heap_does_not_escape_from_the_note_of_why_a_boot_ended():
    modules = board_modules({"board": "pico-w", "sensors": []}, None, {}, lambda: 0, 0)
    printed = []
    boots = Firmware(modules, open=out_of_memory, print=lambda *words: printed.append(words))
    boots.load("piperig_node.boots").leave_reason("error")
    assert printed == [("Cannot write", "restart.txt")]
