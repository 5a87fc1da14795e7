"""The tables, and how an older database is brought up to date. Times are Unix seconds."""

import sqlite3
from collections.abc import Sequence

from ivwatch.errors import Failure

APPLICATION_ID = 0x49565743  # "IVWC"

_VERSION_1 = """
CREATE TABLE strings (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    -- From the status, for sorting.
    tracking INTEGER NOT NULL DEFAULT 0, severity INTEGER NOT NULL DEFAULT 0, loss REAL,
    -- The fields of records.Progress.
    serial INTEGER NOT NULL DEFAULT 0, last_sweep REAL, day INTEGER, newest REAL, claimed REAL, claimed_at REAL,
    dumped INTEGER NOT NULL DEFAULT 0, open_from REAL, first REAL, latest REAL, start_time REAL, start_serial INTEGER,
    brightest REAL NOT NULL DEFAULT 0
);
-- Clustered by string, so that a sweep dirties one page, and a string's history is read or trimmed in one run.
CREATE TABLE sweeps (
    string INTEGER NOT NULL, time REAL NOT NULL, serial INTEGER NOT NULL,
    received REAL NOT NULL, digest INTEGER NOT NULL, result TEXT NOT NULL,
    irradiance REAL, temperature REAL, isc REAL, voc REAL, pmp REAL,
    curve INTEGER, fit BLOB, observation BLOB,
    PRIMARY KEY (string, time, serial)
) WITHOUT ROWID;
CREATE TABLE curves (id INTEGER PRIMARY KEY, points BLOB NOT NULL);
-- What recognises a sweep that has no usable time of its own when it comes again.
CREATE TABLE receipts (
    string INTEGER NOT NULL, digest INTEGER NOT NULL, packet INTEGER NOT NULL, time REAL NOT NULL,
    PRIMARY KEY (string, digest, packet)
) WITHOUT ROWID;
-- The UTC days on which each string has sweeps. Retention counts these.
CREATE TABLE calendar (
    string INTEGER NOT NULL, day INTEGER NOT NULL, thinned INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (string, day)
) WITHOUT ROWID;
CREATE TABLE tracks (string INTEGER PRIMARY KEY, status TEXT, dump BLOB NOT NULL);
CREATE TABLE baselines (string INTEGER NOT NULL, ended REAL NOT NULL, status TEXT, dump BLOB NOT NULL);
CREATE INDEX baselines_by_string ON baselines (string);
CREATE TABLE days (string INTEGER NOT NULL, day REAL NOT NULL, summary BLOB NOT NULL, UNIQUE (string, day));
CREATE TABLE alerts (
    string INTEGER NOT NULL, kind TEXT NOT NULL, severity TEXT NOT NULL, start REAL NOT NULL, end REAL,
    text TEXT NOT NULL, power_loss REAL, watts REAL,
    UNIQUE (string, kind, start)
);
CREATE TABLE rejections (
    id INTEGER PRIMARY KEY,
    name TEXT, time REAL NOT NULL, reason TEXT NOT NULL, message TEXT NOT NULL, digest INTEGER, packet INTEGER
);
CREATE INDEX rejections_by_digest ON rejections (digest);
-- Changes of alerts that the broker has not yet confirmed.
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL, kind TEXT NOT NULL, UNIQUE (name, kind));
-- What commands ask of a running daemon.
CREATE TABLE requests (id INTEGER PRIMARY KEY AUTOINCREMENT, action TEXT NOT NULL, name TEXT NOT NULL);
-- So that a retained sweep does not bring a forgotten string back.
CREATE TABLE forgotten (name TEXT PRIMARY KEY) WITHOUT ROWID;
"""

_VERSION_2 = """
-- From the raised alerts, for sorting. `severity` leaves out those that are silent or recovering.
ALTER TABLE strings ADD COLUMN silent INTEGER NOT NULL DEFAULT 0;
ALTER TABLE strings ADD COLUMN recovering INTEGER NOT NULL DEFAULT 0;
-- The status's `last_day`.
ALTER TABLE strings ADD COLUMN judged REAL;
UPDATE strings SET judged =
    (SELECT json_extract(status, '$.last_day') FROM tracks WHERE string = id AND json_valid(status));
ALTER TABLE strings ADD COLUMN heard REAL;
UPDATE strings SET heard = last_sweep WHERE last_sweep < CAST(strftime('%s') AS REAL) + 600
    AND (open_from IS NOT NULL OR id IN (SELECT string FROM tracks));
ALTER TABLE strings ADD COLUMN doubted REAL;
ALTER TABLE strings ADD COLUMN doubted_at REAL;
-- `details` is JSON, with the fields that have no column. An acknowledgement with no end lasts until infinity.
ALTER TABLE alerts ADD COLUMN details TEXT;
ALTER TABLE alerts ADD COLUMN recovering INTEGER NOT NULL DEFAULT 0;
ALTER TABLE alerts ADD COLUMN acknowledged_until REAL;
ALTER TABLE alerts ADD COLUMN acknowledged_loss REAL;
CREATE INDEX alerts_acknowledged ON alerts (acknowledged_until) WHERE acknowledged_until IS NOT NULL AND end IS NULL;
-- The running totals of energy/ledger.py.
ALTER TABLE days ADD COLUMN ledger TEXT;
ALTER TABLE requests ADD COLUMN details TEXT;
-- What operators did and wrote.
CREATE TABLE log (string INTEGER NOT NULL, time REAL NOT NULL, action TEXT NOT NULL, text TEXT NOT NULL);
CREATE INDEX log_by_string ON log (string);
-- Each [[notify]], and what it knows of each alert: see deliveries.py. A receiver's key never quotes its URL.
CREATE TABLE receivers (key TEXT PRIMARY KEY, digest_at REAL NOT NULL) WITHOUT ROWID;
CREATE TABLE deliveries (
    receiver TEXT NOT NULL, name TEXT NOT NULL, kind TEXT NOT NULL, start REAL NOT NULL,
    told TEXT, worst TEXT NOT NULL, acknowledged INTEGER NOT NULL, due INTEGER NOT NULL DEFAULT 1,
    PRIMARY KEY (receiver, name, kind, start)
) WITHOUT ROWID;
-- See filing.py. Give the view `sweeps` a string's id as a value: with a subquery, SQLite may read every string's.
ALTER TABLE sweeps RENAME TO filed_sweeps;
ALTER TABLE strings ADD COLUMN unfiled TEXT; -- a JSON list of ids in `curves`
ALTER TABLE curves ADD COLUMN its_time REAL;
ALTER TABLE curves ADD COLUMN its_serial INTEGER;
ALTER TABLE curves ADD COLUMN its_received REAL;
ALTER TABLE curves ADD COLUMN its_digest INTEGER;
ALTER TABLE curves ADD COLUMN its_result TEXT;
ALTER TABLE curves ADD COLUMN its_irradiance REAL;
ALTER TABLE curves ADD COLUMN its_temperature REAL;
ALTER TABLE curves ADD COLUMN its_isc REAL;
ALTER TABLE curves ADD COLUMN its_voc REAL;
ALTER TABLE curves ADD COLUMN its_pmp REAL;
ALTER TABLE curves ADD COLUMN its_fit BLOB;
ALTER TABLE curves ADD COLUMN its_observation BLOB;
CREATE TABLE spare (id INTEGER PRIMARY KEY);
CREATE TABLE released (slots TEXT NOT NULL); -- JSON lists of ids, on their way to `spare`
CREATE VIEW unfiled_sweeps (
    string, time, serial, received, digest, result, irradiance, temperature, isc, voc, pmp, curve, fit, observation
) AS SELECT strings.id, its_time, its_serial, its_received, its_digest, its_result, its_irradiance, its_temperature,
    its_isc, its_voc, its_pmp, curves.id, its_fit, its_observation
FROM strings CROSS JOIN json_each(iif(json_valid(unfiled), unfiled, '[]')) CROSS JOIN curves ON curves.id = value;
CREATE VIEW sweeps AS SELECT * FROM filed_sweeps UNION ALL SELECT * FROM unfiled_sweeps;
"""

_VERSION_3 = """
-- The status's verdict, for sorting. An earlier release called every string with a baseline and no alert OK.
ALTER TABLE strings ADD COLUMN verdict TEXT NOT NULL DEFAULT 'unknown';
UPDATE strings SET verdict = ifnull(
    (SELECT json_extract(status, '$.verdict') FROM tracks WHERE string = id AND json_valid(status)),
    iif(tracking, 'ok', 'unknown')
);
-- An input that has only ever been dark, beside one that has not: see alerts.rank.
ALTER TABLE strings ADD COLUMN unused INTEGER NOT NULL DEFAULT 0;
UPDATE strings SET unused = 1 WHERE first IS NULL AND serial AND NOT tracking AND NOT severity AND verdict != 'fault'
    AND name NOT IN (SELECT name FROM rejections WHERE name IS NOT NULL)
    AND rtrim(name, replace(name, '/', '')) IN
        (SELECT rtrim(name, replace(name, '/', '')) FROM strings WHERE first IS NOT NULL);
CREATE INDEX rejections_by_name ON rejections (name, time);
-- `history` is a JSON list of records.Stage. `changed_by` is the operator's action that ended it or brought it back.
ALTER TABLE alerts ADD COLUMN history TEXT;
ALTER TABLE alerts ADD COLUMN changed_by TEXT;
-- A string with no baseline had no energy, so its days are entered again.
UPDATE days SET ledger = NULL
    WHERE string IN (SELECT id FROM strings WHERE NOT tracking) AND string NOT IN (SELECT string FROM baselines);
"""

# Script k takes a database from version k to k + 1. Never change one that has been released: add another.
# A new format of the tracker's dumps needs one too, even if empty, so that an older program refuses the database.
MIGRATIONS = (_VERSION_1, _VERSION_2, _VERSION_3)

# The tables whose column `string` is an id in `strings`. A string's `curves` are found through its `sweeps`.
TABLES_BY_STRING = ("filed_sweeps", "receipts", "calendar", "tracks", "baselines", "days", "alerts", "log")


def version_of(connection: sqlite3.Connection, name: object, known: int = len(MIGRATIONS)) -> int:
    """0 for an empty database. Refuses one that is newer than this program, or another program's."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    if application != APPLICATION_ID and (version or connection.execute("SELECT 1 FROM sqlite_master").fetchone()):
        raise Failure(f"{name} is not a database of ivwatch. Move it, or choose another state folder.")
    if version > known:
        raise Failure(
            f"{name} was written by a newer ivwatch (schema version {version}; this one knows {known}), and has been "
            "left as it is. Upgrade ivwatch, or restore an older backup."
        )
    return version


def migrate(connection: sqlite3.Connection, name: object, migrations: Sequence[str] = MIGRATIONS) -> None:
    """Apply what is missing in one transaction, so that a power cut leaves the old version or the new."""
    scripts = ";".join(migrations[version_of(connection, name, len(migrations)) :])
    marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {len(migrations)}"
    try:
        connection.executescript(f"BEGIN IMMEDIATE; {scripts}; {marks}; COMMIT")
    finally:
        connection.rollback()
