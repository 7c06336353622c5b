"""What a node's newest record says of the node, beside its readings."""

from dataclasses import replace

from piperig.analysis.health import SourceHealth
from piperig.journal import Journal, Stream, rivals
from piperig.rig.instruments import Instrument


def with_node_state(health: SourceHealth, journal: Journal, newest: Stream, now_ms: int) -> SourceHealth:
    instruments = journal.settings.current().rig.instruments
    _, end = journal.blocks.extent(newest) or (0, 0)
    return replace(
        health,
        period_ms=newest.period_ms,
        has_readings=bool(journal.blocks.read(newest, end - 1, end)["channels"]["count"].any()),
        unprovisioned=[
            name for name, one in instruments.items() if one.source == health.name and not _sends(newest, one)
        ],
        contested=rivals.is_contested(journal, health.name, now_ms),
    )


def _sends(stream: Stream, instrument: Instrument) -> bool:
    try:
        instrument.conversion(dict(stream.channels)[instrument.channel])
    except (KeyError, ValueError):
        return False
    return True
