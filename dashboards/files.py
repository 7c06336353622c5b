"""Every generated file, by its path in this folder."""

import json
from pathlib import Path

import yaml

from dashboards import boards, provisioning

FOLDER = Path(__file__).parent
_HEADER = "# Written by `python -m dashboards`. docs/guides/grafana.md explains it.\n"


def generated() -> dict[str, str]:
    files = {
        f"json/{board['uid']}.json": json.dumps(board, indent=2, ensure_ascii=False) + "\n"
        for board in (boards.live_test(), boards.long_run(), boards.health())
    }
    for kind, document in (
        ("datasources", provisioning.data_source()),
        ("dashboards", provisioning.provider()),
        ("alerting", provisioning.no_data_alert()),
    ):
        text = yaml.safe_dump(document, sort_keys=False, width=200)
        files[f"provisioning/{kind}/piperig.yaml"] = _HEADER + text
    return files
