"""Every panel over months of rows: python -m tests.soaks.dashboard_months [DAYS [PERIOD_S]]. Linux only."""

import contextlib
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from dashboards.influxql import select
from piperig.analysis.results.table import Results
from piperig.analysis.steady.series import stretches
from piperig.deploy.influxdb import SMALL_MEMORY
from piperig.emulator.schedule import Schedule
from piperig.journal import Journal
from piperig.outputs.influx.client import InfluxServer
from piperig.outputs.influx.line_protocol import health_lines, result_lines
from piperig.rig.servers import Influxdb
from tests.benchmarks.processes import cpu_s, peak_mb
from tests.dashboards.grafana import BOARDS, Grafana, View, alert_rules
from tests.dashboards.logged import log
from tests.support.servers import Influxd, wait_for

DAY = 86400
STEPS = 1000  # Grafana asks for about one a pixel


def fill(influxd, folder, days, period_s):
    """Two emulated minutes, and before them their rows again and again. Returns the rig and all its rows."""
    schedule = Schedule((0, 45, 49, 125), (6e-6, 6e-6, 3e-5, 3e-5))
    with contextlib.redirect_stdout(sys.stderr):
        rig = log(folder, influxd, "small-tube", "lab", ["p1", "p2", "p3"], schedule, ())
    first_s = rig.rows[0]["ms"] // 1000
    with Journal(folder) as journal:
        real = Results.joined([each.results() for each in stretches(journal, *journal.extent())])
    times = np.arange(first_s - days * DAY, first_s, period_s)
    batch = Results.joined([real] * 40)
    with contextlib.closing(InfluxServer(Influxdb(url=influxd.url))) as server:
        for start in range(0, len(times), len(batch)):
            part = times[start : start + len(batch)]
            rows = replace(batch[: len(part)], time=part.astype(float))
            lines = [line for group in result_lines(rig.name, rows) for line in group.lines]
            for time_s in part[:: max(60 // period_s, 1)].tolist():
                lines += health_lines(rig.name, replace(rig.health, time_ms=time_s * 1000), rig.accounts)
            server.write(lines)
    return rig, len(times) + len(rig.rows)


def size(path):
    with contextlib.suppress(FileNotFoundError):
        return path.stat().st_size


def soak(folder, days, period_s):
    """Yields each figure with its name."""
    influxd = Influxd(folder)
    influxd.options["env"] = {**SMALL_MEMORY, "INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION": "10s"}
    with influxd:
        rig, count = fill(influxd, folder / "data", days, period_s)
        yield "Peak memory of influxd as it takes the rows", f"{peak_mb(influxd):.0f} MB"
        # As after real months, the rows are on the disk and not in memory.
        wait_for(lambda: not any(map(size, (influxd.data / "wal").rglob("*.wal"))), 600)
        influxd.stop()
        influxd.start()
        grafana, end_ms = Grafana(influxd.url), rig.view().end_ms
        whole = View(rig.name, rig.view().start_ms - days * DAY * 1000, end_ms, days * DAY // STEPS)
        (series,) = grafana.query(whole.expand(select('count("flags")', "results")))
        assert series["values"][0][1] == count
        yield "Rows", count
        for uid, board in BOARDS.items():
            before_s = cpu_s(influxd)
            for panel in board["panels"]:
                shown = grafana.panel(panel, whole)
                assert shown or panel["title"] == "Froude number", panel["title"]
                if panel["title"] == "Rows in each step":
                    assert sum(rows or 0 for each in shown.values() for rows in each.values()) == count
            yield f"{uid} over {days} days", f"{cpu_s(influxd) - before_s:.1f} s of influxd's CPU"
        before_s = cpu_s(influxd)
        assert grafana.firing(*alert_rules(), end_ms) == {rig.name: False}
        yield "The alert rule", f"{cpu_s(influxd) - before_s:.2f} s of influxd's CPU"
        yield "Peak memory of influxd in these queries", f"{peak_mb(influxd):.0f} MB"


if __name__ == "__main__":
    days, period_s = (*map(int, sys.argv[1:]), *(90, 10)[len(sys.argv[1:]) :])
    with tempfile.TemporaryDirectory() as scratch:
        for figure in soak(Path(scratch), days, period_s):
            print(*figure, sep=": ", flush=True)
