"""A lab whose power fails, on the socketless gateway. The flow changes at each cut, so a wrong join shows."""

from dataclasses import dataclass

from tests.support.gateway import Gateway, cells, record

STALE, RIGHT, FALSELY_SURE = "stale", "right", "falsely sure"


@dataclass(frozen=True)
class Cut:
    """In seconds."""

    dark: int  # for which the Pi is without power
    clock: str  # the Pi's, when it is back
    node_lead: int | None = 0  # by which the node is back before the Pi; None if it never lost power
    saved: int = 0  # before the cut, the Pi last saved its date
    node_outlives: int = 0  # the Pi, and spools meanwhile
    flicker: int = 0  # for which the power is back in between: time for a boot of the node, but not of the Pi


def unheard(gateway: Gateway, seconds: int, flow: float) -> list[bytes]:
    """The node's records, while the Pi is off."""
    first = round(gateway.clock.now - gateway.node_started)
    gateway.clock.now += seconds
    return [record(seq, cells(flow)) for seq in range(first, first + seconds)]


def suffer(gateway: Gateway, cut: Cut, flow: float) -> None:
    """Until both are back, and the node has delivered all that it spooled."""
    clock = gateway.clock
    began, held, ended = clock.now, [], []
    if cut.node_lead is None:
        held = unheard(gateway, cut.dark, flow)
    else:
        ended.append((unheard(gateway, cut.node_outlives, flow * 0.9), gateway.node))
        clock.now += cut.dark
        if cut.flicker:
            gateway.reboot_node()
            ended.append((unheard(gateway, cut.flicker, flow * 0.8), gateway.node))
            clock.now += cut.dark
        if cut.node_lead >= 0:
            gateway.reboot_node()
            held = unheard(gateway, cut.node_lead, flow * 0.7)
    clock.error = 0 if cut.clock == RIGHT else clock.error - (clock.now - began) - cut.saved
    clock.set = cut.clock != STALE
    gateway.restart()
    if cut.node_lead is not None and cut.node_lead < 0:
        gateway.run(-cut.node_lead, flow, node=False)
        gateway.reboot_node()
    gateway.run(1, flow)
    gateway.catch_up(held)
    for records, boot in ended:
        if records:
            gateway.catch_up(records, boot)
