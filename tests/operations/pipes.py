"""A lab that tests one pipe after another on one gateway. The losses come from `fluids`."""

import copy
import json

import fluids
import numpy as np
import tomli_w
from typer.testing import CliRunner

from piperig.analysis.results import iso_time
from piperig.cli.main import app
from piperig.journal import Anchor, Journal
from piperig.rig import rig_from_document
from tests.support.gateway import BORE, DENSITY, POSITIONS, START, VISCOSITY, meter_boot, node_boot, six_inch

FLOWS, STEP_S = (0.02, 0.05, 0.03, 0.06), 40
SMOOTH, ROUGH = 0.002e-3, 0.15e-3
METRE = DENSITY * 9.80665 / 1e5  # of water, in bar
OUT = (0.03, 0.01, -0.01, -0.03)  # m; a tilt, which only a zero can tell from a loss


def rig_with(name="pvc-6in", bore="155.3 mm", **tables):
    return six_inch(rig={"name": name}, pipe={"diameter": bore}, **tables)


def with_tap(rig, place, **keys):
    document = copy.deepcopy(rig.document)
    tap = document["tap"][place]
    tap |= {key: tap[key] | value if key == "sensor" else value for key, value in keys.items()}
    return rig_from_document(document)


def pressures(flow, ks, bore=BORE, out=(0,) * 4):
    pascals = fluids.one_phase_dP(flow * DENSITY, DENSITY, VISCOSITY * DENSITY, bore, ks, 1.0) if flow else 0
    return [0.7 - pascals * x / 1e5 + off * METRE for x, off in zip(POSITIONS, out, strict=True)]


class Pipes:
    def __init__(self, folder):
        self.folder, self.seconds, self._random = folder, 0, np.random.default_rng(5)
        self.journal = journal = Journal(folder, create=True)
        with journal.writing():
            journal.use_rig(rig_with(), self.now_ms)
            run = journal.runs.begin(self.now_ms, None, False)
            self._streams = [
                journal.streams.of_boot(*one) for one in (("node1", node_boot()), ("flowmeter", meter_boot()))
            ]
            for stream in self._streams:
                journal.put_anchor(stream, Anchor(0, self.now_ms, run))

    @property
    def now_ms(self):
        return (START + self.seconds) * 1000

    @property
    def now(self):
        return iso_time(START + self.seconds)

    def log(self, ks=SMOOTH, bore=BORE, out=(0,) * 4, flows=FLOWS, seconds=STEP_S):
        """A plateau of each flow. Returns the time at which it began."""
        began = self.now
        with self.journal.writing():
            for flow in flows:
                sent = [*pressures(flow, ks, bore, out), 20.0], [flow * 3600]
                for stream, values in zip(self._streams, sent, strict=True):
                    records = np.zeros(seconds, stream.type)
                    records["seq"], records["span"] = self.seconds + np.arange(seconds), 1
                    channels = records["channels"]
                    channels["count"] = 4
                    channels["mean"] = values * self._random.normal(1, 1e-5, channels.shape)
                    self.journal.append(stream, records)
                self.seconds += seconds
        return began

    def rest(self, out=OUT):
        return self.log(out=out, flows=[0], seconds=10)

    def zero(self, *words, out=OUT):
        return self.do("zero", "--at", self.rest(out), "--seconds", 8, *words)

    def restart(self, rig):
        with self.journal.writing():
            return self.journal.use_rig(rig, self.now_ms)

    def file(self, rig, name="other.toml"):
        (path := self.folder / name).write_text(tomli_w.dumps(rig.document), encoding="utf-8")
        return path

    def do(self, *words, typed=None):
        return run(self.folder, *words, typed=typed)

    def json(self, *words):
        return json.loads(self.do(*words, "--format", "json").stdout)

    def names(self):
        return [test.name for test in self.journal.tests.all()]

    def ks(self, *words):
        return ks_in(self.folder, *words)

    def zeroed(self, test=None):
        setup = self.journal.settings.last_of(self.journal.tests.named(test))
        return {name for name, one in setup.corrections.items() if one.zeroed_at is not None}


def run(folder, *words, typed=None):
    return CliRunner().invoke(app, [*map(str, words), "--data", str(folder)], typed, catch_exceptions=False)


def ks_in(folder, *words):
    """A smooth pipe's fit gives only a bound, so its points speak for it."""
    found = json.loads(run(folder, "analyse", *words, "--format", "json").stdout)
    return found["fit"]["ks_m"] or np.mean([one["ks_m"] for one in found["points"] if not one["left_out"]])
