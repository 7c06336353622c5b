"""An ESP32's Wi-Fi and TLS take their memory from the system's heap, into which MicroPython's also grows."""

from piperig_node.boards.radio import Radio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def start_radio_early(wifi: "dict[str, Any] | None") -> None:
    """Before the firmware is loaded."""
    try:
        Radio(wifi).start()
    except Exception as error:  # the uplink tries again
        print("Cannot start the radio:", repr(error))


def system_memory() -> list[int]:
    """The free bytes, and the largest piece of them."""
    esp32 = __import__("esp32")  # which a Pico's stubs lack
    heaps = esp32.idf_heap_info(esp32.HEAP_DATA)
    return [sum(heap[1] for heap in heaps), max(heap[2] for heap in heaps)]
