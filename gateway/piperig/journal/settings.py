"""The table of settings: rig files, the cells' corrections, tests and exclusions. Rows are only ever added.

Two kinds of row speak of other rows: ``until`` ends one, and ``change`` records who stored some, or takes
some back.
"""

import json
import sqlite3
from dataclasses import replace
from typing import Any

from piperig.journal.exclusions import Exclusion, exclusions_of
from piperig.journal.runs import LATEST_RUN
from piperig.journal.setups import setups_of
from piperig.journal.tests import Test, tests_of
from piperig.journal.versions import Setting, as_start, in_force
from piperig.rig import Setup

__all__ = ["CHANGE", "Setting", "Settings", "in_force", "setups_of"]

CHANGE, _UNTIL = "change", "until"


class Settings:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._stamp: object = None
        self._setups: list[tuple[int | None, Setup]] = []
        self._tests: list[Test] = []
        self._standing: list[Setting] = []

    def forget(self) -> None:
        self._stamp = None

    def insert(self, setting: Setting) -> int:
        """Only for `Journal.add_setting`, which also tells the outputs. Returns its id."""
        (number,) = self._db.execute(
            "INSERT INTO settings (kind, name, holds_from_ms, recorded_ms, run, value)"
            f" VALUES (?, ?, ?, ?, {LATEST_RUN}, ?) RETURNING id",
            (
                setting.kind,
                setting.name,
                setting.holds_from_ms,
                setting.recorded_ms,
                json.dumps(setting.value, allow_nan=False),
            ),
        ).fetchone()
        if setting.holds_until_ms is not None:
            self.insert(Setting(_UNTIL, "", number, setting.recorded_ms, setting.holds_until_ms))
        return int(number)

    def stored(self) -> list[Setting]:
        """All that was ever stored, in that order, whether it was taken back or not."""
        query = "SELECT kind, name, value, recorded_ms, holds_from_ms, id FROM settings ORDER BY id"
        rows = [
            Setting(kind, name, json.loads(value), *times, id=number)
            for kind, name, value, *times, number in self._db.execute(query)
        ]
        ends = {row.value: row.holds_from_ms for row in rows if row.kind == _UNTIL}
        return [replace(row, holds_until_ms=ends.get(row.id)) for row in rows if row.kind != _UNTIL]

    def history(self) -> list[Setting]:
        """Every setting that was not taken back, in the order of storing."""
        return [setting for setting in standing(self.stored()) if setting.kind != CHANGE]

    def setups(self) -> list[tuple[int | None, Setup]]:
        """As `setups_of` gives them."""
        self._refresh()
        return self._setups

    def current(self) -> Setup:
        return self.setups()[-1][1]

    def at(self, time_ms: int | None) -> Setup:
        return [setup for since, setup in self.setups() if as_start(since) <= as_start(time_ms)][-1]

    def tests(self) -> list[Test]:
        self._refresh()
        return self._tests

    def exclusions(self, start_ms: int | None = None, end_ms: int | None = None) -> list[Exclusion]:
        """Those that reach into a range of time, earliest first."""
        self._refresh()
        return exclusions_of(self._standing, start_ms, end_ms)

    def stamp(self) -> Any:
        """Another value whenever anything is stored, or moved in time."""
        return self._db.execute("SELECT max(id), total(holds_from_ms) FROM settings").fetchone()

    def _refresh(self) -> None:
        if (stamp := self.stamp()) != self._stamp:
            history = self.history()
            if history != self._standing or self._stamp is None:
                self._setups, self._tests, self._standing = setups_of(history), tests_of(history), history
            self._stamp = stamp


def standing(stored: list[Setting]) -> list[Setting]:
    """Those that are not taken back. An undoing that was itself undone takes nothing back."""
    withdrawn: set[int] = set()
    for setting in reversed(stored):
        if setting.kind == CHANGE and setting.id not in withdrawn:
            withdrawn.update(setting.value.get("withdraws", ()))
    return [setting for setting in stored if setting.id not in withdrawn]
