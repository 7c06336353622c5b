"""Sixty days of two nodes and a gateway, with a fault every day: `python -m tests.soaks.two_months`.

The firmware's clock, recorder, outbox and spool, and the gateway's intake and journal, are the real ones.
Time, the network and the flash are simulated.
"""

import gc
import itertools
import json
import random
import resource
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from piperig.acquire.inbox import Arrival
from piperig.analysis.health.ledger import ledger
from piperig.journal import Timing
from piperig.journal.intervals import Intervals
from piperig_node import frames
from tests.support.bare_node import Node
from tests.support.gateway import START, Gateway

PERIOD_MS, STEP_S, FLASH_BYTES = 120_000, 20, 100 * 1024
LIMIT_MS = 50


@dataclass
class Life:
    """The truth about one boot."""

    boot: frames.Boot
    started: float
    rate: float
    taken: int = 0
    connected: Intervals = field(default_factory=Intervals)  # periods that ended while the link was up

    def utc_ms(self, uptime_ms):
        return (START + self.started) * 1000 + uptime_ms / self.rate


class Soak:
    """One node runs 100 ppm fast and is never reset. The other runs 100 ppm slow, and often is."""

    def __init__(self, folder, day_s=86_400, seed=1):
        self.day_s, self.random = day_s, random.Random(seed)
        self.gateway = Gateway(folder)
        self.clock = self.gateway.clock
        self.nodes = {
            name: Node(folder / name, self.clock, PERIOD_MS, ppm, FLASH_BYTES)
            for name, ppm in (("fast", 100), ("slow", -100))
        }
        self.lives = {name: [Life(node.boot, node.started, node.rate)] for name, node in self.nodes.items()}
        self.arrivals = []

    def wifi_out(self):
        self.run(self.random.uniform(0.1, 0.9), link=False)

    def gateway_down(self):
        self.run(self.random.uniform(0.01, 0.5), link=False)
        self.gateway.restart()

    def gateway_wakes_in_the_past(self):
        self.gateway_wakes_wrong(-self.day_s * 0.2)

    def gateway_wakes_in_the_future(self):
        self.gateway_wakes_wrong(400 * 86_400)

    def gateway_wakes_wrong(self, error_s):
        self.run(0.2, link=False)
        self.clock.error, self.clock.set = error_s, False
        self.gateway.restart()
        self.run(0.1)
        self.clock.error, self.clock.set = 0, True

    def lossy_link(self):
        self.run(0.5, loss=0.3)

    def acks_lost(self):
        self.run(0.3, ack_loss=1)

    def power_cuts_in_an_outage(self):
        for _ in range(3):
            self.run(0.1, link=False)
            self.reboot()

    def reset_in_an_outage(self):
        self.run(0.6, link=False)
        self.nodes["slow"].outbox.save()
        self.reboot()

    def flash_fails_in_an_outage(self):
        self.run(0.2, link=False)
        for broken, days in ((True, 0.1), (False, 0.1)):
            for node in self.nodes.values():
                node.flash.broken = lambda broken=broken: broken
            self.run(days, link=False)

    def power_cut_while_connected(self):
        self.reboot()

    FAULTS = (
        wifi_out,
        gateway_wakes_in_the_past,
        power_cuts_in_an_outage,
        lossy_link,
        gateway_wakes_in_the_future,
        flash_fails_in_an_outage,
        acks_lost,
        reset_in_an_outage,
        gateway_down,
        power_cut_while_connected,
    )

    def reboot(self):
        self.clock.now += self.random.uniform(2, 4)
        node = self.nodes["slow"]
        node.reboot()
        self.lives["slow"].append(Life(node.boot, node.started, node.rate))

    def day(self, fault):
        end = self.clock.now + self.day_s
        self.run(0.03)
        fault(self)
        self.run((end - self.clock.now) / self.day_s)

    def run(self, days, link=True, loss=0.0, ack_loss=0.0):
        for _ in range(round(days * self.day_s / STEP_S)):
            self.clock.now += STEP_S
            for name, node in self.nodes.items():
                life = self.lives[name][-1]
                node.sample([self.value(node.uptime.now() // PERIOD_MS)] * 5)
                if link:
                    life.connected.add(life.taken, node.taken)
                else:
                    node.outbox.start_again()
                life.taken = node.taken
            while link and self.exchange(loss, ack_loss):
                pass
            for node in self.nodes.values():
                node.tend()
        self.store(ack_loss)

    @staticmethod
    def value(seq):
        """A ramp, so that a record's mean says which periods it is of."""
        return seq / 64

    def exchange(self, loss, ack_loss):
        """Returns whether there were acks, which may let more be sent."""
        urgent = False
        for name, node in self.nodes.items():
            for payload in node.frames_due():
                if self.random.random() >= loss:
                    self.arrivals.append(Arrival(name, payload, self.clock.monotonic() + self.delay_s()))
                    urgent |= len(payload) > frames.records_offset(node.boot) + 4
        return urgent and self.store(max(loss, ack_loss))  # greetings wait for a record, to save time

    def delay_s(self):
        spike = self.random.uniform(0.2, 2) if self.random.random() < 0.02 else 0
        return 0.003 + self.random.expovariate(1 / 0.015) + spike

    def store(self, ack_loss):
        arrivals, self.arrivals = self.arrivals, []
        acks = self.gateway.intake.store(arrivals, Counter(), last=True)
        acks = [ack for ack in acks if self.random.random() >= ack_loss]
        for name, ack in acks:
            self.nodes[name].outbox.acknowledge(ack)
        return bool(acks)

    def audit(self, name):
        """The journal against the truth."""
        journal, found = self.gateway.journal, Counter()
        streams = {stream.boot_id: stream for stream in journal.streams.of_source(name)}
        for life in self.lives[name]:
            stream = streams[life.boot.id]
            records = journal.blocks.read(stream, 0, life.taken + 1)
            first, span = records["seq"].astype(np.int64), records["span"].astype(np.int64)
            channel = records["channels"][:, 0]
            off = abs(channel["mean"] - self.value(first + (span - 1) / 2)) > self.value(0.25)
            found["made"] += life.taken
            found["held"] += int(span.sum())
            found["wrong_values"] += int((off & (channel["status"] & frames.WIDER == 0)).sum())
            end_ms = (first + span) * PERIOD_MS
            timeline = journal.anchors.timeline(stream, 0, int(end_ms[-1]))
            error_ms = abs(timeline.utc(end_ms) - life.utc_ms(end_ms))
            connected = np.array([bool(life.connected.touching(seq, seq + 1)) for seq in first + span - 1])
            for key, chosen in (
                ("connected", connected),
                ("unflagged", timeline.quality(end_ms) == Timing.GOOD),
            ):
                worst = f"worst_{key}_ms"
                found[worst] = max(found[worst], round(error_ms[chosen].max(initial=0)))
        return dict(found)


def soak(folder, days=60, day_s=86_400, seed=1):
    lab, objects, memory_mb = Soak(folder, day_s, seed), [], []
    for day, fault in zip(range(days), itertools.cycle(Soak.FAULTS)):
        lab.day(fault)
        gc.collect()
        objects.append(sys.getallocatedblocks())
        memory_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
        print(f"day {day + 1}: {fault.__name__}, {objects[-1]} objects, {memory_mb[-1]} MB", file=sys.stderr)
    accounts = {account.source: account for account in ledger(lab.gateway.journal)}
    settled = min(len(Soak.FAULTS), days) - 1  # once every fault has run
    result = {"objects": [objects[settled], objects[-1]], "memory_mb": [memory_mb[settled], memory_mb[-1]]}
    for name, node in lab.nodes.items():
        result[name] = {**vars(accounts[name]), **lab.audit(name), "tick_wraps": node.wraps}
        result[name]["spool_bytes"] = node.outbox.report()["spool_bytes"]
    lab.gateway.journal.close()
    return result


def check(result):
    for node in result["fast"], result["slow"]:
        assert node["taken"] == node["stored"] + node["averaged"] == node["held"]
        assert not node["missing"] and not node["waiting"] and not node["spool_bytes"]
        assert 0 <= node["made"] - node["held"] <= node["boots"] - 1  # a power cut may take the last record
        assert not node["wrong_values"]
        assert node["worst_connected_ms"] <= LIMIT_MS
    assert result["objects"][1] <= result["objects"][0] * 1.02


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        result = soak(Path(folder))
    print(json.dumps(result, indent=2))
    check(result)
    assert result["fast"]["tick_wraps"] == 4
