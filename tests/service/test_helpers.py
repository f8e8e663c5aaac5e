"""The API's helper processes: their budgets, their deaths, and the turns that callers take at them."""

import gzip
import json

import anyio
import numpy as np
import pandas as pd
import pytest

from benchmarks.deployment import eventually, is_alive
from inference.tables.files.reading import is_packed
from service.api.turns import Pool
from tests.service.calls import (
    DEMAND,
    QUICK,
    WAIT,
    body_of,
    inline,
    logged,
    panel,
    problem_of,
    quick_job,
    run,
    submit,
    upload,
)
from tests.service.conftest import serving
from worker.accounts import Account

MEBIBYTE = 2**20


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    budgets = {f"max_{name}_memory_bytes": 80 * MEBIBYTE for name in ("check", "json", "helper")}
    with serving(tmp_path_factory.mktemp("tight"), workers=1, **budgets) as started:
        yield started


def helpers(service):
    (forker,) = service.part("api").children()
    return forker.children()


def test_a_check_that_outgrows_its_budget_is_left_to_the_worker(tight):
    unit, step = np.divmod(np.arange(40_000), 10)
    time = unit + step
    time[0] = time.max()  # one unit spans all the periods, so every unit's row must
    sparse = pd.DataFrame({"unit": unit, "time": time, "gap": np.random.default_rng(0).normal(size=40_000)})
    data, api = upload(tight.http, sparse), tight.part("api")
    before = api.memory_info().rss
    job = submit(tight.http, {"data": data, "analysis": QUICK | {"missing": "drop_units"}}, WAIT)

    assert [entry["limit"] for entry in logged(tight, "left to the workers")] == ["max_check_memory_bytes"]
    assert api.memory_info().rss - before < 20 * MEBIBYTE
    assert (job["status"], job["error"]["field"]) == ("failed", "missing")
    assert tight.http.post("/v1/jobs", json=quick_job(analysis=QUICK | {"unit": "none"})).status_code == 422


def test_a_small_file_that_unpacks_past_the_budget_is_refused_with_the_limit(tight):
    content = gzip.compress(b"unit,time,gap\n" + b"1,2,3\n" * (30 * MEBIBYTE), compresslevel=1)
    problem = problem_of(tight.http.post("/v1/datasets", content=content), 413, "body_too_large")
    assert problem["limit"] == "max_helper_memory_bytes"
    assert "PANELINFER_MAX_HELPER_MEMORY_BYTES" in problem["detail"]
    assert upload(tight.http, panel())


def test_the_parser_of_json_is_stopped_at_its_budget(tight):
    frame = panel(400, 500).assign(note="a long text, " * 20)  # few values, so no count of them refuses it
    body = json.dumps(quick_job(data=inline(frame))).replace("text,", "text.")
    assert body_of(tight.http.post("/v1/jobs", content=body), 413)["limit"] == "max_json_memory_bytes"


def test_helpers_that_die_are_replaced_and_so_is_an_api_without_its_forker(tight):
    done = run(tight.http, quick_job())
    dead = helpers(tight)
    assert dead
    for helper in dead:
        helper.kill()
    eventually(lambda: not any(map(is_alive, dead)))
    assert run(tight.http, quick_job())["result"] == done["result"]

    family = tight.part("api").children(recursive=True)
    family[0].kill()
    eventually(lambda: not any(map(is_alive, family)))
    assert eventually(lambda: run(tight.http, quick_job()))["result"] == done["result"]


def test_a_file_that_is_small_only_when_packed_counts_as_large(tmp_path):
    frame = pd.read_csv(DEMAND, nrows=5)
    frame.to_excel(tmp_path / "a.xlsx")
    frame.to_feather(tmp_path / "a.arrow")
    frame.to_parquet(tmp_path / "a.parquet")
    for ending in ("gz", "bz2", "xz", "zip"):
        frame.to_csv(tmp_path / f"a.csv.{ending}")
    assert [is_packed(file.read_bytes()) for file in tmp_path.iterdir()] == [True] * 7
    assert not is_packed(DEMAND.read_bytes())


def test_one_caller_leaves_a_thread_free_and_two_take_turns_with_a_third():
    order = []

    async def flood():
        pool, go_on = Pool(in_all=3, each=2), anyio.Event()

        async def work(name):
            async with pool.turn(Account((name,))):
                order.append(name)
                await go_on.wait()

        async with anyio.create_task_group() as group:
            for name in "a" * 20:
                group.start_soon(work, name)
            await anyio.wait_all_tasks_blocked()
            assert await pool.run(Account(("c",)), "".join, order) == "aa"
            for name in "b" * 20 + "c":
                group.start_soon(work, name)
            await anyio.wait_all_tasks_blocked()
            go_on.set()

    anyio.run(flood)
    assert "".join(order[:5]) == "aabbc"
