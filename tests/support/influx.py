"""Comparing InfluxDB with export."""

from piperig.analysis.results.table import iso_time


def without_nulls(rows):
    return [{name: value for name, value in row.items() if value is not None} for row in rows]


def stored_results(influxd, rig="pvc-6in"):
    """InfluxDB's results in the shape of export's, less the nulls."""
    rows = influxd.query(f"SELECT *::field FROM results WHERE rig = '{rig}'")
    return without_nulls(
        {**row, "time": iso_time(row["time"] / 1000), "flags": row["flags"].split()} for row in rows
    )
