"""Pulse and differential meters, from the water through the firmware and the journal to f."""

import math

import fluids
import numpy as np
import pytest

from piperig.cli.demo_plan import Plan
from piperig.cli.demo_run import run_demo
from piperig.emulator.outfit import with_instruments
from piperig.emulator.pipe import Pipe
from piperig.emulator.scenario import Experiment, Flaws
from piperig.emulator.schedule import Schedule
from piperig.journal import Journal
from piperig.outputs import export
from piperig.rig import rig_from_document

FLOW, CELSIUS, VISCOSITY = 0.5e-3, 30, 8.007e-7  # IAPWS
TRUE_F = fluids.friction_factor(4 * FLOW / (math.pi * 0.02 * VISCOSITY), 0.0015 / 20)
METERS = {
    "k factor": {"pulse": {"k_factor": "450 pulses/L"}},
    "pulse table": {"pulse": {"calibration": [["40 Hz", "0.1 L/s"], ["460 Hz", "1 L/s"]]}},
    "venturi": {"differential": {"throat": "12 mm", "discharge_coefficient": 0.97}},
    "valve": {"differential": {"kv": "4 m3/h"}},
    "mercury curve": {
        "differential": {
            "manometer_density": "13546 kg/m3",
            "calibration": [["4 mm", "0.1 L/s"], ["350 mm", "1 L/s"]],
        }
    },
}


def rig_with(meter, board="pico-w"):
    rig = rig_from_document(
        {
            "rig": {"name": "bench"},
            "pipe": {"diameter": "20 mm", "roughness": "0.0015 mm"},
            "water": {"temperature": f"{CELSIUS} °C"},
            "tap": [{"name": "p1", "position": "1 m"}, {"name": "p2", "position": "6 m"}],
            "flowmeter": {"accuracy": "1 %", **meter},
        }
    )
    document = with_instruments(rig, [Pipe(rig).truth(FLOW, CELSIUS)]).document
    return rig_from_document(document | {"node": [node | {"board": board} for node in document["node"]]})


def rows_of(rig, folder, seconds):
    run_demo(
        Plan(rig, Experiment(rig, Schedule.constant(FLOW)), Flaws(), None, seconds, ()), folder, None, None, 0
    )
    with Journal(folder) as journal:
        return list(export.results(journal).rows)


@pytest.mark.parametrize("name", METERS)
def test_f_is_right(name, tmp_path):
    rig = rig_with(METERS[name], "esp32" if "table" in name else "pico-w")
    rows = rows_of(rig, tmp_path, 16)[2:14]
    assert np.mean([row["flow_m3s"] for row in rows]) == pytest.approx(FLOW, rel=0.002)
    assert np.mean([row["f"] for row in rows]) == pytest.approx(TRUE_F, rel=0.005)
    assert all(abs(row["f"] - TRUE_F) < row["f_u95"] and not row["flags"] for row in rows)
