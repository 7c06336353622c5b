"""The buses that sensors hang on."""

import machine

from piperig_node.boards.pins import PINS, PULSE_PINS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from onewire import OneWire


class Rs485:
    """A half-duplex line. ``drive`` goes to the transceiver's DE and /RE, unless it switches itself."""

    def __init__(self, uart: machine.UART, drive: machine.Pin) -> None:
        self._uart = uart
        self._drive = drive

    def send(self, data: bytes) -> None:
        """Blocks for a millisecond a byte: an instrument may answer before a task would be woken."""
        self._drive.value(1)
        try:
            self._uart.write(data)
            self._uart.flush()
        finally:
            self._drive.value(0)

    def receive(self) -> bytes:
        """What has arrived so far."""
        waiting = self._uart.any()
        return (self._uart.read(waiting) or b"") if waiting else b""


class SpiChip:
    """One of the chips that share the SPI bus."""

    def __init__(self, spi: machine.SPI, select: machine.Pin) -> None:
        self._spi = spi
        self._select = select

    def ask(self, command: bytes, reply_bytes: int = 0) -> bytes:
        """Send a command, and read what the chip says after it."""
        sent = command + bytes(reply_bytes)
        heard = bytearray(len(sent))
        self._select.value(0)
        try:
            self._spi.write_readinto(sent, heard)
        finally:
            self._select.value(1)
        return bytes(heard[len(command) :])


class Buses:
    """Opens a bus only when a driver asks for it, so that the other pins stay untouched."""

    def __init__(self, board: str) -> None:
        self._board = board
        self._pins = PINS[board]
        self._spi: machine.SPI | None = None

    def rs485(self, baud: int) -> Rs485:
        # A transceiver lets go of the receive pin while it sends.
        rx = machine.Pin(self._pins["rs485_rx"], machine.Pin.IN, machine.Pin.PULL_UP)
        uart = machine.UART(self._pins["uart"], baudrate=baud, tx=self._pin("rs485_tx"), rx=rx)
        return Rs485(uart, self._output("rs485_drive", 0))

    def one_wire(self) -> "OneWire":
        import onewire

        return onewire.OneWire(self._pin("one_wire"))

    def i2c(self) -> "machine.I2C":
        """In software: that goes on clocking a chip that holds the data line low, and so frees it."""
        return machine.SoftI2C(scl=self._pin("i2c_scl"), sda=self._pin("i2c_sda"), freq=100_000, timeout=2000)

    def spi_chip(self, name: str) -> SpiChip:
        """In mode 1, which suits both the ADS1220 and the MAX31865."""
        if self._spi is None:
            for pin in self._pins:
                if pin.endswith("_select"):  # a chip that is wired but not used must stay silent too
                    self._output(pin, 1)
            sck, mosi, miso = (self._pin("spi_" + line) for line in ("sck", "mosi", "miso"))
            self._spi = machine.SPI(
                self._pins["spi"], baudrate=500_000, polarity=0, phase=1, sck=sck, mosi=mosi, miso=miso
            )
        return SpiChip(self._spi, self._output(name + "_select", 1))

    def counter(self) -> "Any":
        """Of the pulses on their pin. It has a ``capacity``, and `take` empties it."""
        line = machine.Pin(PULSE_PINS[self._board], machine.Pin.IN, machine.Pin.PULL_UP)
        if self._board == "esp32":
            from piperig_node.boards import esp32_counter

            return esp32_counter.Counter(line)
        from piperig_node.boards import pico_counter

        return pico_counter.Counter(line)

    def ready_pin(self, name: str) -> machine.Pin:
        return machine.Pin(self._pins[name + "_ready"], machine.Pin.IN)

    def _pin(self, name: str) -> machine.Pin:
        return machine.Pin(self._pins[name])

    def _output(self, name: str, level: int) -> machine.Pin:
        return machine.Pin(self._pins[name], machine.Pin.OUT, value=level)
