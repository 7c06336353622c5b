"""The journal of two pipes of one bore, tested one after the other. Its losses come from `fluids`."""

import fluids
import numpy as np

from piperig.journal import Anchor, Journal, Test
from tests.support.gateway import BORE, DENSITY, POSITIONS, START, VISCOSITY, meter_boot, node_boot, six_inch

FLOWS, STEP_S = (0.02, 0.05, 0.03, 0.06, 0.04, 0.025), 60
PIPES = {"pvc": ("PVC", 0.002e-3), "steel": ("galvanised steel", 0.15e-3)}


def write_pipes(folder, pipes=PIPES, rig=None):
    random, step = np.random.default_rng(3), 0
    folder.mkdir()
    with Journal(folder, create=True) as journal, journal.writing():
        journal.use_rig(rig or six_inch(), START * 1000)
        node = journal.streams.of_boot("node1", node_boot())
        meter = journal.streams.of_boot("flowmeter", meter_boot())
        run = journal.runs.begin(START * 1000, None, False)
        for stream in node, meter:
            journal.put_anchor(stream, Anchor(0, START * 1000, run))
        for name, (material, ks) in pipes.items():
            start_ms = (START + step * STEP_S) * 1000
            journal.add_setting(Test(name, start_ms if step else None, None, material).mark(start_ms))
            for flow in FLOWS:
                pascals = fluids.one_phase_dP(flow * DENSITY, DENSITY, VISCOSITY * DENSITY, BORE, ks, 1.0)
                cells = [0.6 - pascals * position / 1e5 for position in POSITIONS]
                for stream, values in (node, [*cells, 20.0]), (meter, [flow * 3600]):
                    records = np.zeros(STEP_S, stream.type)
                    records["seq"], records["span"] = step * STEP_S + np.arange(STEP_S), 1
                    channels = records["channels"]
                    channels["count"], channels["mean"] = 4, values * random.normal(1, 2e-4, channels.shape)
                    journal.append(stream, records)
                step += 1
    return folder
