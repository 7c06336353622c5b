"""As much of Grafana as lies between the committed files and InfluxDB. It draws nothing."""

import base64
import json
import re
import urllib.parse
import urllib.request
from dataclasses import dataclass

import yaml

from dashboards.files import FOLDER

BOARDS = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(FOLDER.glob("json/*.json"))}
PANELS = {f"{uid}: {panel['title']}": panel for uid, board in BOARDS.items() for panel in board["panels"]}


def selector(uid, name):
    return next(each for each in BOARDS[uid]["templating"]["list"] if each["name"] == name)


def provisioned(kind):
    return yaml.safe_load((FOLDER / "provisioning" / kind / "piperig.yaml").read_text("utf-8"))


def alert_rules():
    return [rule for group in provisioned("alerting")["groups"] for rule in group["rules"]]


def with_environment(text, environment):
    """Provisioning fills in ${NAME}, and then $NAME in the outcome. $$ is a dollar."""

    def filled(part):
        for pattern in (r"\$\{(\w+)\}", r"\$(\w+)"):
            part = re.sub(pattern, lambda found: environment.get(found[1], ""), part)
        return part

    return "$".join(map(filled, text.split("$$")))


@dataclass(frozen=True)
class View:
    """What the user has chosen."""

    rig: str
    start_ms: int
    end_ms: int
    step_s: int = 10
    test: str | None = None  # None: All

    def expand(self, query):
        rig, test = (re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", name) for name in (self.rig, self.test or ""))
        return (
            query.replace("$timeFilter", f"time >= {self.start_ms}ms and time <= {self.end_ms}ms")
            .replace("$__interval", f"{self.step_s}s")
            .replace("${rig:regex}", rig)
            .replace("${test:regex}", test or selector("piperig-long-run", "test")["allValue"])
        )


class Grafana:
    """Reaches InfluxDB by the provisioned data source alone."""

    def __init__(self, url, database="piperig", user="", password=""):
        given = {"URL": url, "DATABASE": database, "USER": user, "PASSWORD": password}
        environment = {f"PIPERIG_INFLUXDB_{name}": value for name, value in given.items()}
        (source,) = provisioned("datasources")["datasources"]
        self._uid, self._method = source["uid"], source["jsonData"]["httpMode"]
        settings = source["url"], source["jsonData"]["dbName"], source["user"]
        self._url, self._database, user, password = (
            with_environment(text, environment) for text in (*settings, source["secureJsonData"]["password"])
        )
        login = base64.b64encode(f"{user}:{password}".encode()).decode()
        self._headers = {"Authorization": f"Basic {login}"} if user else {}

    def query(self, text):
        address = f"{self._url}/query?" + urllib.parse.urlencode(
            {"db": self._database, "epoch": "ms", "q": text}
        )
        request = urllib.request.Request(address, headers=self._headers, method=self._method)
        with urllib.request.urlopen(request, timeout=200) as reply:
            (result,) = json.load(reply)["results"]
        assert "error" not in result and "messages" not in result, (text, result)
        return result.get("series", [])

    def choices(self, uid, name, view):
        found = self.query(view.expand(selector(uid, name)["query"]))
        return {row[1] for series in found for row in series["values"]}

    def rows(self, target, view):
        """As a table."""
        assert target["rawQuery"]
        return [
            {**series.get("tags", {}), **dict(zip(["Time", *series["columns"][1:]], row, strict=True))}
            for series in self.query(view.expand(target["query"]))
            for row in series["values"]
        ]

    def panel(self, panel, view):
        """A list of rows for a table; else each series by the name that is shown, as values by their time."""
        targets = panel["targets"]
        assert {target["datasource"]["uid"] for target in targets} == {self._uid}
        if targets[0]["resultFormat"] == "table":
            return [row for target in targets for row in self.rows(target, view)]
        shown = {}
        for target in targets:
            for series in self.query(view.expand(target["query"])):
                times, *columns = zip(*series["values"], strict=True)
                for column, values in zip(series["columns"][1:], columns, strict=True):
                    names = {"$col": column} | {f"$tag_{k}": v for k, v in series.get("tags", {}).items()}
                    name = _renamed(names[target["alias"]], panel)
                    assert name not in shown
                    shown[name] = dict(zip(times, values, strict=True))
        return shown

    def firing(self, rule, now_ms):
        """Whether the rule's condition holds, by rig."""
        query, reduce, threshold = (step["model"] for step in rule["data"])
        assert (reduce["type"], reduce["expression"], reduce["reducer"]) == ("reduce", query["refId"], "last")
        assert (threshold["expression"], threshold["refId"]) == (reduce["refId"], rule["condition"])
        (test,) = (condition["evaluator"] for condition in threshold["conditions"])
        assert test["type"] == "lt"
        back = rule["data"][0]["relativeTimeRange"]
        view = View("", now_ms - back["from"] * 1000, now_ms - back["to"] * 1000)
        found = self.query(view.expand(query["query"]))
        return {series["tags"]["rig"]: series["values"][-1][1] < test["params"][0] for series in found}


def _renamed(name, panel):
    for transformation in panel.get("transformations", ()):
        assert transformation["id"] == "renameByRegex"
        options = transformation["options"]
        name = re.sub(options["regex"], options["renamePattern"].replace("$", "\\"), name)
    return name
