"""The processes under test, and what they use. Linux only."""

import os
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from tests.support.command import PIPERIG
from tests.support.gateway import rig_file
from tests.support.servers import Process, wait_for
from tests.web.served import Client


def cpu_s(process):
    user, system = Path(f"/proc/{process.child.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_mb(process):
    """The most that was ever resident, in millions of bytes; 0 once it has ended."""
    found = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.child.pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def example_rig(folder, **ports):
    """Without InfluxDB, unless it is given a port."""
    path = rig_file(folder, **ports)
    if "influxdb" not in ports:
        path.write_text(re.sub(r"\[influxdb\][^[]*", "", path.read_text(encoding="utf-8")), encoding="utf-8")
    return path


class Service(Process):
    """`piperig run`. It has started once it has subscribed and its page answers."""

    def __init__(self, rig, data, command=PIPERIG):
        super().__init__([*command, "run", "--rig", rig, "--data", data], rig.with_name("run.log"))

    def start(self):
        self.log.unlink(missing_ok=True)
        began = time.monotonic()
        super().start()
        try:
            wait_for(lambda: self._said("Connected to the broker"), what="the service")
            self.page = Client(wait_for(lambda: self._said(r"page is at (\S+)"))[1])
            self.page.get("api/now")
        except BaseException:
            self.kill()
            raise
        self.start_s = time.monotonic() - began
        return self

    def wait_for_summaries(self, rows):
        """Until the page can draw this many rows, with their steady points. Returns how long that took."""
        began = time.monotonic()

        def summarised():
            time.sleep(0.5)
            history = self.page.get("api/history")
            return sum(history["rows"]) >= rows and history["behind_s"] < 300

        wait_for(summarised, 3600, "the page's summaries")
        return time.monotonic() - began

    def _said(self, pattern):
        assert self.child.poll() is None, self.output()
        return re.search(pattern, self.output())


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float


def cost_of(folder, *arguments, command=PIPERIG):
    """Run a piperig command to its end. Its peak is watched, as `getrusage` would count this process's."""
    began, peak = time.monotonic(), 0.0
    with Process([*command, *arguments], folder / "command.log") as process:
        while process.child.poll() is None:
            peak = max(peak, peak_mb(process))
            try:
                process.child.wait(0.02)
            except subprocess.TimeoutExpired:
                continue
        assert process.child.returncode == 0, process.output()
    return Cost(time.monotonic() - began, peak)
