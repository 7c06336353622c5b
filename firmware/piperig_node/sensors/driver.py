"""What a node asks of a driver."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    # Takes a channel's key, the sample or None, and status bits from `frames`.
    Note = Callable[[str, float | None, int], None]


class Driver:
    """Serves the sensors that share a bus or a chip. Each driver runs in a task of its own."""

    interval_ms = 1000  # between rounds of sampling

    def __init__(self, keys: list[str]) -> None:
        self.keys = keys
        self.serials: dict[str, int | None] = {}

    async def sample(self, note: "Note") -> None:
        """Read each sensor once, noting each result as it comes."""
        raise NotImplementedError

    def whole_period(self, period_ms: int) -> float | None:
        """For a driver that counts instead of sampling: its one reading of the periods that are closing."""
        return None


class Unread(Exception):
    """An instrument gave no reading. The argument is the status that says why."""
