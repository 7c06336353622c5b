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
THROAT = 0.1
CELL = {"node": "node1", "driver": "keller", "address": 5, "range": "1 bar"}
METERS = ["on the gateway", "pulses", "venturi"]
cells = functools.cache(cells)


def throat_bar(flow):
    return DENSITY / 2 * (flow / (math.pi / 4 * THROAT**2)) ** 2 * (1 - (THROAT / BORE) ** 4) / 1e5


def averaged(records, span):
    return [
        functools.reduce(lambda so_far, each: Average(each, so_far), records[at : at + span], None).record()
        for at in range(0, len(records), span)
    ]


def outage(folder, meter, flows, span=SPAN, pulses_a_m3=1430):
    """Gives the steady points' flows and f, and the rows."""
    channel = None
    if meter == "on the gateway":
        rig, values = None, flows * 3600
    else:
        node = "node2" if meter == "on another node" else "node1"
        table = {"pulse": {"node": node, "k_factor": f"{pulses_a_m3} /m3"}}
        channel, values = ("pulse", "Hz"), np.diff(np.floor(np.cumsum(flows * pulses_a_m3)), prepend=0)
        if meter == "venturi":
            table = {"differential": {"throat": f"{THROAT} m", "discharge_coefficient": 1.0, "sensor": CELL}}
            channel = ("keller:5", "bar")
            values = throat_bar(flows) * np.random.default_rng(1).normal(1, 0.01, len(flows))
        nodes = [{"name": name} for name in sorted({"node1", node})]
        rig = six_inch(flowmeter={"driver": None, "port": None, **table}, node=nodes)
    gateway = Gateway(folder, rig)
    gateway.clock.now = len(flows)
    read, own = [record(seq, [value]) for seq, value in enumerate(values)], meter in ("pulses", "venturi")
    if own:
        gateway.node = frames.Boot(1, 1, 1000, (*CHANNELS, channel))
    elif channel:
        boot = frames.Boot(2, 1, 1000, (channel,))
        gateway.send(frame(boot, averaged(read, 45), len(read) * 1000), source="node2")
    else:
        for at in range(0, len(read), 400):
            gateway.send(frame(gateway.meter, read[at : at + 400], len(read) * 1000), source="flowmeter")
    made = [record(seq, cells(flow) + [values[seq]] * own) for seq, flow in enumerate(flows)]
    gateway.catch_up(averaged(made, span))
    with gateway.journal:
        points = [each.results().numbers for each in steady_points(gateway.journal)]
        flow, f = ([value for each in points for value in each[name]] for name in ("flow_m3s", "f"))
        return flow, f, gateway.rows()


@pytest.mark.parametrize("meter", METERS)
def test_a_record_averaged_across_a_change_of_flow_gives_no_point(tmp_path, meter):
    flows = np.repeat([LOW, HIGH] * 4, 300)
    flow, f, rows = outage(tmp_path, meter, flows)
    assert flow == pytest.approx([LOW, HIGH] * 4, rel=0.003)
    assert f == pytest.approx([true_f(LOW), true_f(HIGH)] * 4, rel=0.006)
    mixed = [len(set(flows[seq - seq % SPAN :][:SPAN])) > 1 for seq in range(len(flows))]
    assert all("unsteady" in row["flags"] for row, is_mixed in zip(rows, mixed, strict=True) if is_mixed)


@pytest.mark.parametrize("meter", METERS)
def test_the_records_between_quick_changes_are_not_joined_into_one_point(tmp_path, meter):
    """One record at each flow is left of a cycle, and such a zigzag can pass for noise."""
    flows = np.append(np.repeat([0.02, 0.03, 0.04, 0.03] * 15, 15), [HIGH] * 100)
    flows = np.convolve(flows, np.ones(3) / 3, "valid")
    flow, f, _ = outage(tmp_path, meter, flows, span=8, pulses_a_m3=10_000)
    assert (flow, f) == (pytest.approx([HIGH], rel=0.003), pytest.approx([true_f(HIGH)], rel=0.006))


def test_a_change_by_one_pulse_a_period_is_not_taken_for_the_scatter_of_a_count(tmp_path):
    flows = np.append(np.repeat([0.02, 0.02, 0.02, 0.03] * 10, 16), [0.025] * 640)
    flow, f, rows = outage(tmp_path, "pulses", flows, pulses_a_m3=100)
    assert (flow, f) == (pytest.approx([0.025], rel=0.003), pytest.approx([true_f(0.025)], rel=0.006))
    assert all("unsteady" in row["flags"] for row in rows[:640])


def test_pressures_do_not_take_their_flow_from_a_record_that_another_node_averaged_across_a_change(tmp_path):
    flow, f, _ = outage(tmp_path, "on another node", np.repeat([0.03, 0.033] * 4, 200), 60, 10_000)
    assert len(flow) >= 4 and f == pytest.approx([true_f(each) for each in flow], rel=0.006)
