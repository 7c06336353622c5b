"""From the bytes that a meter prints to its flows."""

import math
import re

from piperig.acquire.flowmeters.meter import Sample
from piperig.language import _
from piperig.rig.flowmeter import Flowmeter
from piperig.rig.line_pattern import compile_pattern
from piperig_node.frames import FAULT

_LONGEST_LINE = 256  # bytes


class Lines:
    """Gives only lines that were seen whole, because the end of "-12.5" is a number too."""

    def __init__(self) -> None:
        self._begun = b""
        self._whole = True

    def feed(self, data: bytes) -> list[str]:
        *ended, self._begun = re.split(rb"[\r\n]", self._begun + data)
        if ended and not self._whole:
            del ended[0]
            self._whole = True
        if len(self._begun) > _LONGEST_LINE:
            self.lose_track()
        return [text for line in ended if len(line) <= _LONGEST_LINE and (text := _text(line))]

    def lose_track(self) -> None:
        """Bytes may have been missed, so what comes next may be the end of a line."""
        self._begun, self._whole = b"", False

    def start_afresh(self) -> None:
        """Give up the line that has begun. A prompt is just forgotten; a number may yet go on."""
        if re.search(rb"[-+.,\d]", self._begun):
            self._whole = False
        self._begun = b""


def _text(line: bytes) -> str:
    # A line that turns round can leave a stray byte before a reply.
    line = line.lstrip(b"\x00\xff")
    try:
        return line.decode().strip()
    except UnicodeDecodeError:
        return line.decode("latin-1").strip()


class Flows:
    """Picks the flows out of lines. With ``healthy``, each needs such a line since the flow before it."""

    def __init__(self, config: Flowmeter) -> None:
        self._flow = compile_pattern(str(config.pattern), config.decimal)
        self._health = compile_pattern(config.healthy, config.decimal) if config.healthy else None
        self._vouched = False

    def start_afresh(self) -> None:
        self._vouched = False

    def sample(self, line: str) -> Sample | None:
        """None if the line holds no flow."""
        self._vouched |= self._health is None or self._health.fullmatch(line) is not None
        if not (match := self._flow.fullmatch(line)):
            return None
        vouched, self._vouched = self._vouched, False
        flow = float("".join(match[1].split()).replace(",", "."))
        if not vouched:
            return Sample(None, FAULT, _("The flowmeter prints a flow, but no line fits flowmeter.healthy."))
        if not math.isfinite(flow):
            return Sample(None, FAULT, _("The flowmeter gives a flow that is not a number."))
        return Sample(flow)
