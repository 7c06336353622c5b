"""Every module of the first release imports by its old path, with its public names."""

import importlib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_first_releases_names_are_where_they_were():
    lost = []
    for line in (ROOT / "tests/fixtures/names-0.1.txt").read_text().splitlines():
        path, *names = line.split()
        module = importlib.import_module(path)
        lost += [f"{path}.{name}" for name in names if not hasattr(module, name)]
    assert lost == []


def test_an_old_path_gives_the_very_same_module():
    old, new = map(importlib.import_module, ("piperig.outputs.web.page", "piperig.web.page"))
    assert old is new and new.__spec__.name == "piperig.web.page"


def test_only_the_package_itself_uses_the_table():
    users = [file.name for file in (ROOT / "gateway").rglob("*.py") if "._moved" in file.read_text("utf-8")]
    assert users == ["__init__.py"]
