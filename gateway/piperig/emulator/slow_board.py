"""The calls that stop a Pico W's whole program, for `node_host.run_node`'s ``on_boot``.

The times are those of MicroPython 1.28's Pico W build under an emulator of its processor.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from piperig.emulator.board.modules import Network

HANDSHAKE_S = {"P-256": 3.9, "P-384": 5.4, "P-521": 8.0}
_START_S = 1.5  # an estimate: the radio is sent its own firmware
_STALL_S = 1.0  # for which the radio's driver waits for each answer
_STEP_S = 0.25


class SlowBoard:
    """``pass_time`` moves the host's clock on by some seconds, while no task runs."""

    def __init__(self, pass_time: Callable[[float], None], handshake_s: float = HANDSHAKE_S["P-256"]) -> None:
        self.boots = self.handshakes = 0
        self.stalled = False  # the radio: until its power is cut, or while it is `broken`
        self.broken = False
        self._pass_time, self._handshake_s = pass_time, handshake_s

    @property
    def radio_answers(self) -> bool:
        return not (self.stalled or self.broken)

    def fit(self, modules: dict[str, Any]) -> None:
        self.boots, self.stalled, self._machine = self.boots + 1, False, modules["machine"]
        modules["network"] = radio = _Radio(self)
        modules["ssl"] = SimpleNamespace(**{**vars(modules["ssl"]), "SSLContext": self._slow(modules["ssl"])})
        connect, led = modules["asyncio"].open_connection, self._machine.Pin("LED")
        set_led = led.value

        async def open_connection(host: str, port: int) -> Any:
            if not radio.isconnected() or not self.radio_answers:
                radio.call()
                raise OSError(113, "EHOSTUNREACH")
            stream, _ = await connect(host, port)
            write = stream.write
            stream.write = lambda data: write(data) if self.radio_answers else radio.call()
            return stream, stream

        def value(level: int | None = None) -> int:
            if level is not None and level != set_led():
                radio.call()  # the LED hangs on the radio
            return int(set_led(level))

        modules["asyncio"].open_connection, led.value = open_connection, value

    def hold(self, seconds: float, computing: bool = False) -> None:
        """While the board waits, all timers run. While it is ``computing`` in C, only hard ones do."""
        for _ in range(round(seconds / _STEP_S)):
            self._pass_time(_STEP_S)
            self._machine.run_timers(only_hard=computing)

    def _slow(self, module: Any) -> Callable[[int], Any]:
        def context(protocol: int) -> Any:
            made = module.SSLContext(protocol)
            wrap = made.wrap_socket
            made.wrap_socket = lambda *given, **named: self._with_slow_handshake(wrap(*given, **named))
            return made

        return context

    def _with_slow_handshake(self, tls: Any) -> Any:
        """The arithmetic is done once the broker's certificate has come."""
        session, incoming = tls.session, tls.incoming

        def write(data: bytes) -> int:
            if incoming.pending and session.version() is None:
                self.handshakes += 1
                self.hold(self._handshake_s, computing=True)
            return int(session.write(data))

        tls.session = SimpleNamespace(read=session.read, write=write)
        return tls


class _Radio(Network):
    """Stalled, it raises nothing and still claims to be connected."""

    def __init__(self, board: SlowBoard) -> None:
        super().__init__()
        self._board, self._powered = board, False

    def call(self, answers: int = 1) -> None:
        """Any call that reaches the chip powers it up."""
        if not self._powered:
            self._powered = True
            self._board.hold(_START_S)
        if not self._board.radio_answers:
            self._board.hold(answers * _STALL_S)

    def active(self, on: bool | None = None) -> bool:
        if on is not None:
            self.call(10 if on and not super().active() else 1)
        return super().active(on)

    def deinit(self) -> None:
        self._powered = self._board.stalled = False

    def config(self, pm: int) -> None:
        self.call(10)

    def connect(self, ssid: str, password: str) -> None:
        self.call()
        if self._board.radio_answers:
            super().connect(ssid, password)

    def disconnect(self) -> None:
        self.call()
        super().disconnect()

    def status(self, what: str) -> int:
        self.call()
        return super().status(what)
