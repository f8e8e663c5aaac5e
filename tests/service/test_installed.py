"""What a user gets from a wheel, outside the checkout."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import pytest

from benchmarks.deployment import ROOT, environment
from tests.service.calls import DEMAND

SCRIPT = """
import sys
import pandas, polars, pyarrow.csv
import panelinfer

path, url, site = sys.argv[1:]
assert all(sys.modules[name].__file__.startswith(site) for name in ("panelinfer", "service", "inference"))
analysis = {"type": "epa", "unit": "store", "time": "week", "actual": "sales",
            "forecasts": ["last_week", "smoothing"]}
result = panelinfer.run(path, analysis)
for data in (path, pandas.read_csv(path), polars.read_csv(path), pyarrow.csv.read_csv(path)):
    assert panelinfer.run(data, analysis) == panelinfer.Client(url).run(data, analysis) == result
panelinfer.report(result).save("report.html")
print(result)
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel, unpacked. It is built from the files that git tracks, as one from a git URL is."""
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    tracked = subprocess.run(["git", "ls-files", "-z"], cwd=ROOT, capture_output=True, text=True).stdout
    for name in filter(None, tracked.split("\0")):
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes((ROOT / name).read_bytes())
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", site]
    subprocess.run(build, cwd=source if tracked else ROOT, check=True)
    zipfile.ZipFile(next(site.glob("*.whl"))).extractall(site)
    for compiled in (ROOT / "inference").rglob("*.nb[ci]"):  # which spares the demo a minute
        (copy := site / compiled.relative_to(ROOT)).parent.mkdir(exist_ok=True)
        shutil.copy(compiled, copy)
    return site


def outside(site, folder, *arguments, **variables):
    (folder / "worker.py").write_text("raise SystemExit('a file of the user was imported')")
    paths = os.pathsep.join([str(site), *filter(None, [os.environ.get("PYTHONPATH")])])
    done = subprocess.run(
        [sys.executable, "-P", *arguments],
        env=environment() | {"PYTHONPATH": paths, **variables},
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_python_takes_every_kind_of_table_here_and_on_a_service(site, service, tmp_path):
    pytest.importorskip("polars")
    assert "'smoothing'" in outside(site, tmp_path, "-c", SCRIPT, DEMAND, service.url, site).stdout
    assert "smoothing" in (tmp_path / "report.html").read_text()
    assert (site / "panelinfer" / "py.typed").exists()


def test_the_demo_goes_through_a_service_and_leaves_nothing_behind(site, tmp_path):
    command, _ = re.findall(r"panelinfer (submit .*)", (ROOT / "Makefile").read_text())
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (scratch := tmp_path / "scratch").mkdir()
    arguments = ("-m", "service", *shlex.split(command), "--report", "out.html")
    done = outside(site, tmp_path, *arguments, TMPDIR=str(scratch))
    assert "Starting a temporary service" in done.stderr
    assert "'smoothing' leads. Its absolute loss is typically 21% lower" in done.stdout
    assert re.search(r"smoothing +1 +0\.791\* +13\.13 +0\.796\*", done.stdout)
    assert "promo_model" in (tmp_path / "out.html").read_text()
    assert list(scratch.iterdir()) == []
