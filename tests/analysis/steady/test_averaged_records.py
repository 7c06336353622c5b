"""A long outage while the pump cycles. The node's own averaging makes the records."""

import functools
import math

import numpy as np
import pytest

from piperig.analysis.steady import steady_points
from piperig_node import frames
from piperig_node.averaging import Average
from tests.support.gateway import BORE, CHANNELS, DENSITY, Gateway, cells, frame, record, six_inch, true_f

LOW, HIGH, SPAN = 0.01, 0.04, 64
FLOWS = np.repeat([LOW, HIGH] * 4, 300)
THROAT, PULSES_A_M3 = 0.1, 1430
CELL = {"node": "node1", "driver": "keller", "address": 5, "range": "1 bar"}
cells = functools.cache(cells)


def throat_bar(flow):
    return DENSITY / 2 * (flow / (math.pi / 4 * THROAT**2)) ** 2 * (1 - (THROAT / BORE) ** 4) / 1e5


METERS = {
    "on the gateway": (None, None, None),
    "pulses": (
        {"pulse": {"node": "node1", "k_factor": f"{PULSES_A_M3 / 1000} pulses/L"}},
        ("pulse", "Hz"),
        np.diff(np.floor(np.cumsum(FLOWS * PULSES_A_M3)), prepend=0),
    ),
    "venturi": (
        {"differential": {"throat": f"{THROAT} m", "discharge_coefficient": 1.0, "sensor": CELL}},
        ("keller:5", "bar"),
        throat_bar(FLOWS) * np.random.default_rng(1).normal(1, 0.01, len(FLOWS)),
    ),
}


def averaged(records):
    return functools.reduce(lambda so_far, each: Average(each, so_far), records, None).record()


@pytest.mark.parametrize("meter", METERS)
def test_a_record_averaged_across_a_change_of_flow_gives_no_point(tmp_path, meter):
    table, channel, values = METERS[meter]
    gateway = Gateway(tmp_path, table and six_inch(flowmeter={"driver": None, "port": None, **table}))
    gateway.clock.now = len(FLOWS)
    if table:
        gateway.node = frames.Boot(1, 1, 1000, (*CHANNELS, channel))
    else:
        read = [record(seq, [flow * 3600]) for seq, flow in enumerate(FLOWS)]
        for start in range(0, len(read), 400):
            gateway.send(
                frame(gateway.meter, read[start : start + 400], len(read) * 1000), source="flowmeter"
            )
    made = [record(seq, cells(flow) + ([values[seq]] if table else [])) for seq, flow in enumerate(FLOWS)]
    gateway.catch_up([averaged(made[start : start + SPAN]) for start in range(0, len(made), SPAN)])

    (stretch,) = steady_points(gateway.journal)
    points = stretch.results().numbers
    assert points["flow_m3s"] == pytest.approx([LOW, HIGH] * 4, rel=0.003)
    assert points["f"] == pytest.approx([true_f(LOW), true_f(HIGH)] * 4, rel=0.006)
    mixed = [len(set(FLOWS[seq - seq % SPAN :][:SPAN])) > 1 for seq in range(len(FLOWS))]
    assert all(
        "unsteady" in row["flags"] for row, is_mixed in zip(gateway.rows(), mixed, strict=True) if is_mixed
    )
    gateway.journal.close()
