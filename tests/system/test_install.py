"""piperig installed as its users would, and run far from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.servers import Process, free_port, wait_for
from tests.web.served import Client

ROOT = Path(__file__).parents[2]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_demo_and_the_library_run_once_installed(tmp_path, way):
    source, target = tmp_path / "source", tmp_path / "target"
    call("git", "clone", "--quiet", ROOT, source)
    if way == "wheel":
        call(sys.executable, "-m", "build", "--outdir", tmp_path, source)
    what = next(tmp_path.glob("*.whl")) if way == "wheel" else f"git+{source.as_uri()}"
    call(sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", target, what)
    shutil.rmtree(source)
    # -S leaves out the link to the checkout; the dependencies are borrowed, to save a minute.
    path = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    replay = target / "piperig/_shipped/examples/imta-transducers.csv"
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": path}}
    for language, words in ("en", "Zero the cells"), ("es", "Poner a cero"):
        port = free_port()
        demo = [sys.executable, "-S", target / "bin/piperig", "demo", "--port", port, "--lang", language]
        with Process(demo, tmp_path / f"{language}.log", **options) as running:
            wait_for(lambda: "laminar" in running.output() or running.child.poll())
            page = Client(f"http://127.0.0.1:{port}/")
            assert words in page.fetch("")[2].decode() and page.get("api/rig")["language"] == language
            assert {page.fetch(f"static/{name}.js")[0] for name in ("plotly.min", "page")} == {
                200
            } and running.stop() == 0
    assert call(sys.executable, "-S", target / "bin/piperig", "--version", **options) == "piperig 0.2.0\n"
    script = f"import piperig; s = piperig.analyse({str(replay)!r}, rig='imta-channel'); s.report('r.html')"
    assert call(sys.executable, "-S", "-c", f"{script}; print(len(s.points))", **options) == "11\n"
    assert "Moody chart" in (tmp_path / "r.html").read_text("utf-8")
