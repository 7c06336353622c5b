"""`kill -9` of the gateway, the broker and InfluxDB at seeded random moments, under the real firmware.

python -m tests.soaks.kills [KILLS [SEED]]
"""

import contextlib
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from piperig.acquire.broker import BrokerLink
from piperig.analysis.results.table import iso_time
from piperig.journal import Journal
from piperig.rig import load_rig
from piperig_node import frames
from tests.support.command import PIPERIG, exported
from tests.support.gateway import rig_file
from tests.support.influx import stored_results, without_nulls
from tests.support.servers import Influxd, Mosquitto, Process, wait_for


@contextlib.contextmanager
def wiretap(rig):
    """Gives the bytes of each record that a second subscriber sees, by its number."""
    seen = {}

    def note(_, payload):
        frame = frames.decode_frame(payload)
        for offset in range(0, len(frame.records), frame.boot.record_bytes):
            record = bytes(frame.records[offset : offset + frame.boot.record_bytes])
            seen[frames.record_range(record)[0]] = record

    link = BrokerLink(rig.mqtt, {frames.frames_topic(rig.name, "+"): note}, quiet=True)
    link.start()
    try:
        yield seen
    finally:
        link.stop()


def node_records(data):
    """As stored, with any repeat or hole."""
    with Journal(data) as journal, journal.reading():
        streams = journal.streams.of_source("node1")
        return [record for stream in streams for record in journal.blocks.read(stream, 0, 1 << 32)]


def kill_at_random(victims, kills, dice):
    """Outages overlap: up to two are down at once."""
    order = [name for _ in range(kills) for name in dice.sample(sorted(victims), len(victims))][:kills]
    down = []
    for name in order:
        while name in down or len(down) > dice.choice([0, 1]):
            time.sleep(dice.uniform(0, 2))
            victims[down.pop(0)].start()
        time.sleep(dice.uniform(0.2, 5))
        assert victims[name].child.poll() is None, victims[name].output()
        victims[name].kill()
        down.append(name)
    for name in down:
        victims[name].start()
    return Counter(order)


def soak(folder, kills, seed):
    data = folder / "data"
    with Mosquitto(folder) as broker, Influxd(folder) as influxd:
        file = rig_file(folder, mqtt=broker.port, influxdb=influxd.port)
        file.write_text(file.read_text("utf-8").replace('period = "1 s"', 'period = "0.5 s"'), "utf-8")
        with (
            wiretap(load_rig(file)) as seen,
            Process([*PIPERIG, "run", "--rig", file, "--data", data], folder / "run.log") as gateway,
        ):
            with Process([*PIPERIG, "emulate", "--rig", file, "--micropython"], folder / "rig.log") as rig:
                wait_for(lambda: influxd.query("SELECT f FROM results"), 120, "the first f")
                victims = {"gateway": gateway, "broker": broker, "InfluxDB": influxd}
                killed = kill_at_random(victims, kills, random.Random(seed))
                before = max(seen)
                taken = wait_for(lambda: max(seen) > before + 4 and max(seen), what="the node")
                wait_for(lambda: (held := node_records(data))[-1]["seq"] + 1 == len(held) > taken)
                assert rig.stop() == 0, rig.output()
            end = iso_time(round(time.time()))[:19]

            def until_the_end(rows):
                return [row for row in rows if row["time"][:19] < end]

            wait_for(lambda: stored_results(influxd)[-1]["time"][:19] > end, what="InfluxDB")
            assert gateway.stop() == 0, gateway.output()
        assert "Traceback" not in gateway.output()
        rows = until_the_end(without_nulls(exported(data)))
        assert until_the_end(stored_results(influxd)) == rows
    records = node_records(data)
    assert [(int(one["seq"]), int(one["span"])) for one in records] == [(n, 1) for n in range(len(records))]
    assert len(records) > taken
    assert all(record.tobytes() == seen[n] for n, record in enumerate(records) if n in seen)
    with_f, with_heads = (sum(name in row for row in rows) for name in ("f", "head_p1_m"))
    assert with_f and abs(with_heads - len(records)) <= 3
    return (
        f"Killed {dict(killed)}. {len(records)} records, each stored once. "
        f"InfluxDB equals export in all {len(rows)} rows; {with_f} have f."
    )


if __name__ == "__main__":
    given = [int(word) for word in sys.argv[1:]]
    with tempfile.TemporaryDirectory() as scratch:
        print(soak(Path(scratch), *given, *[60, 1][len(given) :]))
