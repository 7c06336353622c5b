"""The journal's tables, and opening its file. docs/internals/journal.md describes the format."""

import contextlib
import sqlite3
from pathlib import Path

from piperig.errors import UserError

FILE_NAME = "journal.sqlite"
_APPLICATION_ID = 0x50495045  # "PIPE"

# Step n turns a journal of format n into format n + 1. A released step never changes.
MIGRATIONS = (
    """
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY, started_ms INTEGER NOT NULL, gap_ms INTEGER, doubtful INTEGER NOT NULL);
    CREATE TABLE streams (
        id INTEGER PRIMARY KEY, source TEXT NOT NULL, boot_id INTEGER NOT NULL,
        boot_number INTEGER NOT NULL, period_ms INTEGER NOT NULL, layout TEXT NOT NULL,
        taken INTEGER NOT NULL DEFAULT 0, oldest INTEGER NOT NULL DEFAULT 0,
        start_ms INTEGER, end_ms INTEGER,
        elsewhere INTEGER NOT NULL DEFAULT 0, closed INTEGER NOT NULL DEFAULT 0,
        UNIQUE (source, boot_id, boot_number, period_ms, layout));
    CREATE TABLE blocks (
        id INTEGER PRIMARY KEY, end_seq INTEGER NOT NULL, records INTEGER NOT NULL,
        averaged INTEGER NOT NULL, packed INTEGER NOT NULL, data BLOB NOT NULL);
    CREATE TABLE anchors (
        stream INTEGER NOT NULL, uptime_ms INTEGER NOT NULL, utc_ms INTEGER NOT NULL, run INTEGER,
        PRIMARY KEY (stream, uptime_ms)) WITHOUT ROWID;
    CREATE INDEX anchors_by_time ON anchors (stream, utc_ms);
    CREATE TABLE settings (
        id INTEGER PRIMARY KEY, kind TEXT NOT NULL, name TEXT NOT NULL, holds_from_ms INTEGER,
        recorded_ms INTEGER NOT NULL, run INTEGER, value TEXT NOT NULL);
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, run INTEGER, kind TEXT NOT NULL,
        subject TEXT NOT NULL, before TEXT NOT NULL, after TEXT NOT NULL, message TEXT NOT NULL,
        late INTEGER NOT NULL);
    CREATE INDEX events_by_time ON events (time_ms);
    CREATE TABLE outputs (name TEXT PRIMARY KEY) WITHOUT ROWID;
    CREATE TABLE pending (
        output TEXT NOT NULL, claimed INTEGER NOT NULL, start_ms INTEGER NOT NULL, end_ms INTEGER NOT NULL,
        PRIMARY KEY (output, claimed, start_ms)) WITHOUT ROWID;
    CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID
    """,
)
FORMAT_VERSION = len(MIGRATIONS)


def connect(path: Path) -> sqlite3.Connection:
    """Open a journal, making it or bringing it up to this format as needed."""
    # SQLite would make it writable by its owner alone, even where the umask lets a lab's group zero and note.
    with contextlib.suppress(OSError):
        path.touch(exist_ok=False)
    db = sqlite3.connect(path, isolation_level=None, timeout=30, check_same_thread=False)
    try:
        if _version(db, path) < FORMAT_VERSION:
            _migrate(db, path)
        # Commits are safe against a crash; `Journal.writing(durable=True)` also survives a power cut.
        db.execute("PRAGMA synchronous = NORMAL")
        db.execute("PRAGMA cache_size = -400")  # KiB; the service has many connections, and the system caches
        db.execute("PRAGMA wal_autocheckpoint = 4000")
        db.execute("PRAGMA journal_size_limit = 8000000")
    except BaseException:
        db.close()
        raise
    return db


def connect_unchanging(path: Path) -> sqlite3.Connection:
    """Open a journal that lies where nothing can be written, such as an archive."""
    db = sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True, isolation_level=None)
    if _version(db, path) < FORMAT_VERSION:
        db.close()
        raise UserError(f"{path} must be upgraded to be read. Copy it to a folder that you can write to.")
    return db


def _version(db: sqlite3.Connection, path: Path) -> int:
    owner, version, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and owner != _APPLICATION_ID:
        raise UserError(f"{path} is a database of some other program. Choose another data folder.")
    if version > FORMAT_VERSION:
        raise UserError(f"{path} was written by a newer piperig (format {version}). Upgrade piperig.")
    return int(version)


def _migrate(db: sqlite3.Connection, path: Path) -> None:
    # Each commit writes whole pages, and small ones spare the SD card.
    db.execute("PRAGMA page_size = 1024")
    db.execute("PRAGMA journal_mode = WAL")
    with db:
        db.execute("BEGIN IMMEDIATE")
        for script in MIGRATIONS[_version(db, path) :]:
            for statement in script.split(";"):
                db.execute(statement)
        db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
