"""Measure piperig against its targets, and print the table of docs/methods/performance.md. Linux only."""

import argparse
import os
import platform
import re
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from tests.benchmarks.rows import FULL, GROUPS, SMALL
from tests.support.servers import program


def _sync_ms(folder):
    """What the disk takes to make a small write durable. On a RAM disk it is nil, which flatters us."""
    took = []
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        for _ in range(200):
            file.write(bytes(16384))
            began = time.perf_counter()
            os.fdatasync(file.fileno())
            took.append(time.perf_counter() - began)
    return 1000 * statistics.median(took)


def _version(name, argument):
    said = subprocess.run([program(name), argument], capture_output=True, text=True).stdout
    return re.search(r"\d+(\.\d+)+", said)[0]


def _machine(folder):
    model = re.search(r"(?im)^model(?: name)?\s*: (\D.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}; a sync to disk takes "
        f"{_sync_ms(folder):.2f} ms. Python {platform.python_version()}, "
        f"Mosquitto {_version('mosquitto', '-h')}, InfluxDB {_version('influxd', 'version')}. "
        f"Load at the start: {os.getloadavg()[0]:.2f}."
    )


def main():
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="ROWS", help=f"any of {', '.join(GROUPS)}; else all")
    parser.add_argument("--small", action="store_true", help="a quick trial, whose figures judge nothing")
    parser.add_argument("--folder", default="/var/tmp", help="on the disk to be measured (%(default)s)")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"there are no rows called {', '.join(unknown)}; choose from {', '.join(GROUPS)}")
    if not os.path.isdir(options.folder) or not os.access(options.folder, os.W_OK):
        parser.error(f"cannot write in {options.folder}; give --folder another")

    began = time.monotonic()
    print(_machine(options.folder), "", "| What | Figure | Target | Met |", "|---|---|---|---|", sep="\n")
    for name in options.groups or GROUPS:
        with tempfile.TemporaryDirectory(prefix="piperig-benchmark-", dir=options.folder) as folder:
            for row in GROUPS[name](Path(folder), SMALL if options.small else FULL):
                met = "" if row.met is None else "trial" if options.small else "yes" if row.met else "**no**"
                print(f"| {row.name} | {row.figure} | {row.target} | {met} |", flush=True)
    minutes = (time.monotonic() - began) / 60
    print(f"\nIt took {minutes:.1f} min. Load over the last 5 min, with its own: {os.getloadavg()[1]:.2f}.")


if __name__ == "__main__":
    main()
