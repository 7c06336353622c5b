"""Any meter that prints lines of text, when asked or unasked."""

import math
import statistics
import time

from piperig.acquire.flowmeters import meter
from piperig.acquire.flowmeters.lines import Flows, Lines
from piperig.acquire.flowmeters.meter import NoReading, Sample
from piperig.acquire.flowmeters.port import MOST_WAITING, Port
from piperig.clock import Clock
from piperig.language import N_, _
from piperig.rig.flowmeter import RAW, Flowmeter
from piperig_node.frames import CORRUPT, NO_REPLY

_USUAL_REPLY_BYTES = 80
_STALL_S = 5.0  # between two looks at the port; what gathered meanwhile is of no known age
_SILENT = N_("The flowmeter prints nothing; check its power, wiring and output, and request or hold.")


class _TextMeter:
    unit = RAW

    def __init__(self, config: Flowmeter) -> None:
        self._port, self._lines, self._flows = Port(config), Lines(), Flows(config)
        self._stray = ""  # the first line that did not fit since the last that did

    def close(self) -> None:
        self._port.close()

    def _samples(self, data: bytes, echo: str = "") -> list[Sample]:
        samples = []
        for line in self._lines.feed(data):
            if line == echo:
                continue
            if sample := self._flows.sample(line):
                samples.append(sample)
            self._stray = "" if sample else self._stray or line
        return samples

    def _unreadable(self) -> Sample:
        said = _("The flowmeter prints no whole line; check the pattern, baud rate and parity.")
        if self._stray:
            said = _(
                "The flowmeter prints {line}, which does not fit flowmeter.pattern; check the pattern, baud "
                "rate and parity.",
                line=repr(self._stray[:80]),
            )
        return Sample(None, CORRUPT, said)


class AskedMeter(_TextMeter):
    def __init__(self, config: Flowmeter) -> None:
        super().__init__(config)
        self._request = str(config.request).encode("latin-1")

    def read(self) -> Sample:
        try:
            return self._port.exchange(
                self._ask, (len(self._request) + _USUAL_REPLY_BYTES) * self._port.byte_s
            )
        except NoReading as failure:
            return failure.sample

    def _ask(self, deadline: float) -> Sample:
        port, request = self._port, self._request
        self._discard_the_unasked(deadline)
        port.send(request, deadline, discard=False)
        received, fed = b"", 0
        while len(received) < MOST_WAITING and (data := port.receive(1, deadline)):
            received += data + port.waiting(deadline, after_data=True)
            if request.startswith(received):  # so far, it may be an echo
                continue
            reply = received.removeprefix(request)
            if samples := self._samples(reply[fed:], request.decode("latin-1").strip()):
                return samples[0]
            fed = len(reply)
        if received.removeprefix(request).strip(b"\x00\xff\r\n"):
            return self._unreadable()
        return Sample(None, NO_REPLY, f"{_(_SILENT)} {_(meter.IF_SLOW)}")

    def _discard_the_unasked(self, deadline: float) -> None:
        port, openings = self._port, self._port.openings
        old = port.waiting(deadline)
        if port.openings != openings:  # the meter may be in the middle of a line
            self._lines = Lines()
            old += port.receive(MOST_WAITING, time.monotonic() + max(0.02, 3 * port.byte_s))
        self._lines.feed(old)
        self._lines.start_afresh()
        self._flows.start_afresh()
        if len(old) >= MOST_WAITING:
            self._lines.lose_track()


class PrintingMeter(_TextMeter):
    """`read` gives the mean of the lines since the last call. Without any, the latest stands for ``hold``."""

    def __init__(self, config: Flowmeter, clock: Clock) -> None:
        super().__init__(config)
        self._clock, self._hold_s = clock, config.hold
        self._latest, self._began_s = Sample(None, NO_REPLY), clock.monotonic()
        self._latest_s = self._heard_s = self._looked_s = -math.inf

    def read(self) -> Sample:
        port, openings = self._port, self._port.openings
        try:
            data = port.waiting(time.monotonic() + meter.PATIENCE_S)
        except NoReading as failure:
            self._latest_s = self._heard_s = -math.inf
            return failure.sample
        now_s, looked_s = self._clock.monotonic(), self._looked_s
        self._looked_s = now_s
        if port.openings != openings or now_s - looked_s > _STALL_S:
            self._lose_track()
            data = b""
        samples = self._samples(data)
        if len(data) >= MOST_WAITING:
            self._lose_track()
        if data.strip(b"\x00\xff"):
            self._heard_s = now_s
        if samples:
            self._latest, self._latest_s = samples[-1], now_s
            flows = [sample.value for sample in samples if sample.value is not None]
            return self._latest if self._latest.problem else Sample(statistics.mean(flows))
        if now_s - self._latest_s <= self._hold_s:
            return self._latest
        if now_s - self._began_s <= 2 * self._hold_s and not self._stray:
            return Sample(None, NO_REPLY)  # the first whole line may yet come
        if now_s - self._heard_s <= self._hold_s:
            return self._unreadable()
        return Sample(None, NO_REPLY, _(_SILENT))

    def _lose_track(self) -> None:
        self._lines.lose_track()
        self._flows.start_afresh()
