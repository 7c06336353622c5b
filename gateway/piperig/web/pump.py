"""What stands for the lab's pump and valve in the demo, so that a whole test can be tried from the page."""

from typing import Protocol


class Pump(Protocol):
    flows: tuple[float, ...]  # that suit the pipe, in m³/s
    held: float | None  # None while it follows the demo's own programme

    def hold(self, flow: float | None) -> None: ...
