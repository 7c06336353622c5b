import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from piperig.acquire.topics import TopicChannel, number_in
from piperig.rig.topic import HeadTopic
from piperig.service.gateway import Service
from piperig_node import frames
from tests.support.gateway import START, cells, six_inch, true_f
from tests.support.peer import RESULTS, Peer
from tests.support.servers import wait_for


@pytest.mark.parametrize(
    ("payload", "field", "number"),
    [
        (b"21.5", None, 21.5),
        (b'\xef\xbb\xbf "-1e-3"\r\n\0', None, -0.001),
        (b'{"a": {"b": [1, 2]}}', "a.b.1", 2),
        (b'{"a.b": "7"}', "a.b", 7),
    ],
)
def test_numbers_are_found(payload, field, number):
    assert number_in(payload, field) == number


@pytest.mark.parametrize(
    ("payload", "field"),
    [
        *((text, None) for text in (b"", b"nan", b"1,5", b"1_0", b"21.5 C", b"1e999", b"{}", b"1" * 20000)),
        *((text, "a") for text in (b'{"a": true}', b'{"a": null}', b'{"a": NaN}', b"1", b"[" * 9000)),
    ],
)
def test_nothing_else_becomes_a_number(payload, field):
    with pytest.raises(ValueError, match=r"^its? "):
        number_in(payload, field)


@given(
    st.binary(max_size=20) | st.text('{}[]":,.a01e-', max_size=20).map(str.encode),
    st.sampled_from([None, "a.0"]),
)
def test_any_message_gives_a_finite_number_or_a_reason(payload, field):
    try:
        assert math.isfinite(number_in(payload, field))
    except ValueError as error:
        assert str(error).startswith("it")


def test_a_value_stands_for_its_hold_and_no_longer(gateway):
    sensor = HeadTopic(driver="mqtt", topic="a", unit="kPa", hold="3 s")
    channel = TopicChannel(sensor, 1000, gateway.clock.monotonic(), START * 1000)
    channel.hear(b"5", gateway.clock.monotonic() + 0.1)
    for _ in range(6):
        gateway.clock.now += 1
        gateway.send(*(one.payload for one in channel.due(gateway.clock.monotonic())), source=sensor.source)
    (track,) = gateway.journal.tracks(START * 1000, (START + 6) * 1000)
    assert track.records["channels"]["count"].ravel().tolist() == [1, 1, 1, 0, 0, 0]
    assert track.records["channels"]["status"][-1] == frames.NO_REPLY
    assert channel.problem == "nothing is published there"


def test_a_rig_of_nothing_but_topics_gives_f(tmp_path, mosquitto):
    def topic(unit, **more):
        return {"driver": "mqtt", "topic": "lab/cells", "unit": unit, "hold": "60 s", **more}

    taps = [
        {**tap, "sensor": topic("bar", field=f"p.{n}")} for n, tap in enumerate(six_inch().document["tap"])
    ]
    rig = six_inch(
        mqtt={"url": mosquitto.url},
        tap=taps,
        node=[],
        web={"port": 0},
        thermometer={"sensor": topic("degF", field="t")},
        flowmeter={"driver": None, "port": None, "sensor": topic("L/s", topic="lab/flow")},
    )
    with Peer(mosquitto) as peer:
        peer.client.publish("lab/flow", "99", retain=True).wait_for_publish()
        with Service(rig, tmp_path) as service:
            assert service.ready.wait(30)
            peer.client.publish("lab/cells", json.dumps({"p": cells(0.03), "t": 68}))
            wait_for(lambda: json.loads(peer.heard[RESULTS].get(timeout=30))["head_loss_m"])
            assert json.loads(peer.heard[RESULTS].get(timeout=30))["flow_m3s"] is None
            peer.client.publish("lab/flow", "30")
            f = wait_for(lambda: json.loads(peer.heard[RESULTS].get(timeout=30))["f"])
    assert f == pytest.approx(true_f(0.03), rel=1e-4)
