"""A backlog from MQTT into InfluxDB: through piperig, through the baseline, and with no bridge at all."""

import contextlib
import re
import sys
import tempfile
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from piperig.analysis.steady.series import Stretch, stretches
from piperig.journal import Journal
from piperig.outputs.influx import backlog_s
from piperig.outputs.influx.line_protocol import result_lines
from piperig.rig import load_rig
from piperig_node import frames
from tests.benchmarks import baseline, sender
from tests.benchmarks.processes import Service, cpu_s, example_rig, peak_mb
from tests.benchmarks.records import DAY, packed
from tests.support.gateway import CHANNELS, POSITIONS, START, Gateway, HandClock, frame
from tests.support.servers import Influxd, Mosquitto, Process, wait_for

_PATIENCE_S = 3600
_FLOW_SENSOR = (
    'sensor = { node = "node1", driver = "ads1115", input = 0, signal = "4-20 mA", shunt = "120 ohm", '
    'range = "100 L/s" }'
)


@dataclass(frozen=True)
class Run:
    influxdb_s: float  # from the first message until InfluxDB has every result
    cpu_s: float  # with the page's summaries, if it is watched
    peak_mb: float
    values: dict[str, int]  # how many InfluxDB holds of each field
    journal_s: float | None = None  # until the last ack


@dataclass(frozen=True)
class Stored:
    seconds: float  # until the last ack
    bytes: int
    bodies: list[bytes]  # its results, as requests to InfluxDB


@contextlib.contextmanager
def _servers(scratch):
    """New ones for each run. The broker drops nothing, or the baseline would lose records."""
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder = Path(name)
        with (
            Mosquitto(folder, "allow_anonymous true\nmax_queued_messages 0") as broker,
            Influxd(folder) as db,
        ):
            db.query("CREATE DATABASE piperig")
            yield folder, broker, db


def _checked_values(influxd, readings, booted):
    found = []
    for start in range(booted, booted + len(readings), DAY):
        for series in influxd.series(
            f"SELECT f FROM results WHERE time >= {start}s AND time < {start + DAY}s"
        ):
            found.append(np.array(series["values"], float))
    times_ms, f = np.concatenate(found).T
    readings.check("InfluxDB", times_ms / 1000 - booted, f)
    (counts,) = influxd.query("SELECT count(*) FROM results")
    return {name.removeprefix("count_"): count for name, count in counts.items() if name != "time"}


def through_baseline(scratch, readings):
    booted = int(time.time()) - len(readings)
    packets = sender.json_packets(baseline.TOPIC, readings, booted)
    with _servers(scratch) as (folder, broker, influxd):
        with Process([sys.executable, baseline.__file__, broker.port, influxd.url], folder / "log") as script:

            def written():
                assert script.child.poll() is None, script.output()
                return sum(map(int, re.findall(r"wrote (\d+)\n", script.output())))

            wait_for(lambda: written() or "ready" in script.output())
            client = sender.connected(broker.port, "nothing", print)
            began, cpu_before = time.monotonic(), cpu_s(script)
            client.socket().sendall(packets)
            wait_for(lambda: written() >= len(readings), _PATIENCE_S)
            cost = time.monotonic() - began, cpu_s(script) - cpu_before, peak_mb(script)
            client.disconnect()
        return Run(*cost, _checked_values(influxd, readings, booted))


def _rewire(path, readings, nodes, booted):
    """Put the flow on the node, for six channels, and add nodes of six taps. Returns each node's records."""
    text = re.sub(r'driver = "tuf2000m"\nport = .*', _FLOW_SENSOR, path.read_text(encoding="utf-8"))
    volts = 120 * (0.004 + 0.016 * readings.flow / 0.1)
    first = sender.Node("node1", frames.Boot(1, 1, 1000, (*CHANNELS, ("ads1115:0x48:0", "V"))), booted)
    records = {first: packed(readings.seconds, np.column_stack([readings.cells, volts]))}
    layout = tuple((f"keller:{address}", "bar") for address in range(1, 7))
    for number, shares in enumerate(np.linspace(0.01, 0.99, 6 * (nodes - 1)).reshape(-1, 6), 2):
        text += f'\n[[node]]\nname = "node{number}"\n'
        for address, share in enumerate(shares, 1):
            text += (
                f'[[tap]]\nname = "p{number}_{address}"\n'
                f'position = "{POSITIONS[0] + share * (POSITIONS[3] - POSITIONS[0]):.4f} m"\n'
                f'sensor = {{ node = "node{number}", driver = "keller", address = {address}, '
                'range = "1 bar", accuracy = "0.1 % FS" }\n'
            )
        bars = readings.cells[:, :1] * (1 - shares) + readings.cells[:, 3:4] * shares
        node = sender.Node(f"node{number}", frames.Boot(number, 1, 1000, layout), booted)
        records[node] = packed(readings.seconds, bars)
    path.write_text(text, encoding="utf-8")
    return records


def _after_an_outage(rig, readings, nodes, booted):
    """The rig file, the nodes' records, and a journal that has heard nothing since their greetings."""
    records = _rewire(rig, readings, nodes, booted)
    (data := rig.with_name("data")).mkdir()
    gateway = Gateway(data, load_rig(str(rig)), HandClock(error=booted - START))
    for node in records:
        gateway.send(frame(node.boot, [], uptime_ms=0), source=node.name)
    gateway.journal.close()
    return rig, records, data


@contextlib.contextmanager
def _watching(page):
    """Asks for the present and the whole history every two seconds, so the page catches up meanwhile."""
    done = threading.Event()

    def watch():
        while not done.wait(2):
            page.get("api/now")
            page.get("api/history")

    with ThreadPoolExecutor(1) as pool:
        watcher = pool.submit(watch)
        try:
            yield
        finally:
            done.set()
        watcher.result()


def _check_journal(journal, records, readings, booted):
    for node, sent in records.items():
        stored = journal.blocks.read(journal.streams.newest(node.name), 0, len(sent))
        assert stored.tobytes() == sent.tobytes(), f"the journal lacks records of {node.name}"
    columns = [(each.time, each.numbers["f"]) for each in map(Stretch.results, stretches(journal))]
    times, f = map(np.concatenate, zip(*columns, strict=True))
    readings.check("The journal", times - booted, f)


def _bodies(journal):
    """The lines that the service writes, 5000 to a request."""
    for stretch in stretches(journal, rows=5000):
        groups = result_lines(sender.RIG, stretch.results())
        yield "\n".join(line for group in groups for line in group.lines).encode()


def into_journal(scratch, readings):
    """Without InfluxDB. The service is killed at its last ack, before anything is checked."""
    booted = int(time.time()) - len(readings) - 5
    with tempfile.TemporaryDirectory(dir=scratch) as name, Mosquitto(folder := Path(name)) as broker:
        rig, records, data = _after_an_outage(example_rig(folder, mqtt=broker.port), readings, 1, booted)
        with Service(rig, data):
            seconds = sender.deliver(broker.port, records)
        with Journal(data) as journal:
            _check_journal(journal, records, readings, booted)
            bodies = list(_bodies(journal))
        return Stored(seconds, sum(path.stat().st_size for path in data.glob("journal.sqlite*")), bodies)


def through_piperig(scratch, readings, nodes=1, watched=False):
    """The service is killed before anything is checked."""
    booted = int(time.time()) - len(readings) - 5
    with _servers(scratch) as (folder, broker, influxd):
        example = example_rig(folder, mqtt=broker.port, influxdb=influxd.port)
        rig, records, data = _after_an_outage(example, readings, nodes, booted)
        with Journal(data) as journal:
            with (
                Service(rig, data) as service,
                _watching(service.page) if watched else contextlib.nullcontext(),
            ):
                began, cpu_before = time.monotonic(), cpu_s(service)
                journal_s = sender.deliver(broker.port, records)
                wait_for(lambda: not backlog_s(journal, (booted + len(readings)) * 1000), _PATIENCE_S)
                influxdb_s = time.monotonic() - began
                if watched:
                    service.wait_for_summaries(len(readings))
                used = cpu_s(service) - cpu_before, peak_mb(service)
            _check_journal(journal, records, readings, booted)
        return Run(influxdb_s, *used, _checked_values(influxd, readings, booted), journal_s)


def influxdb_alone_s(scratch, bodies, writers):
    """How long InfluxDB takes over lines that are ready made."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with _servers(scratch) as (_, __, influxd), ThreadPoolExecutor(writers) as pool:
        began = time.monotonic()
        list(pool.map(lambda body: direct.open(f"{influxd.url}/write?db=piperig", body).close(), bodies))
        seconds = time.monotonic() - began
        (stored,) = influxd.query("SELECT count(f) FROM results")
        assert stored["count"] == sum(body.count(b"\n") + 1 for body in bodies)
    return seconds
