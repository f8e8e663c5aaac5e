"""Make an archive of a data directory as another commit writes it, with that commit's own replies.

    git archive --prefix=old/ COMMIT | tar -x -C /tmp
    python -m tests.service.data_dirs.make /tmp/old tests/service/data_dirs/format_N.tar.xz

Format 1 is from 4f2c7c9, format 2 from f24db85, and format 3, which has tenants, from 73b3c7f.
An archive must never be made again by later code.
"""

import json
import os
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.deployment import ROOT, Serve
from tests.service import calls
from tests.service.conftest import CALLBACK_SECRET, KEYS

CENTURY = 100 * 365 * 86_400


def finished_work(http):
    """The paths whose replies must stay as they are."""
    dataset = calls.body_of(http.post("/v1/datasets", content=calls.DEMAND.read_bytes()), 201)["id"]
    data = {"dataset": dataset}
    examples = [
        json.loads((ROOT / "examples" / f"{name}.json").read_text())
        for name in ("epa", "forecast_evaluation")
    ]
    jobs = [calls.run(http, {"data": data, "analysis": analysis}) for analysis in examples]
    jobs.append(
        calls.submit(
            http, calls.quick_job(labels={"desk": "énergie"}), calls.WAIT | {"Idempotency-Key": "old"}
        )
    )
    analyses = [calls.QUICK | {"periods": {"from": 1 + number % 5}} for number in range(120)]
    batch = calls.submit_batch(http, calls.inline(calls.panel()), analyses, calls.WAIT)
    assert batch["status"] == "succeeded"
    return [
        f"/v1/datasets/{dataset}",
        *(f"/v1/jobs/{job['id']}" for job in jobs),
        f"/v1/batches/{batch['id']}",
        f"/v1/batches/{batch['id']}/results?limit=1000",
    ]


def unfinished_work(service, http):
    """A running job, and behind it a job and a batch whose dataset has been deleted."""
    running = calls.submit(
        http, {"data": calls.upload(http, calls.large_panel().round(1)), "analysis": calls.SLOW}
    )
    calls.running_in(service, running)
    for process in service.part("worker").children():
        process.suspend()
    data = calls.upload(http, calls.panel())
    work = {
        "running": running,
        "queued": calls.submit(http, calls.quick_job()),
        "batch": calls.submit_batch(http, data, [calls.QUICK] * 120),
        # The service itself answers this callback with a 404, so it stays owed.
        "owed": calls.submit(http, calls.quick_job(callback_url=f"{service.url}/hook")),
    }
    http.post(f"/v1/jobs/{work['owed']['id']}/cancel")
    http.delete(f"/v1/datasets/{data['dataset']}")
    return {name: one["id"] for name, one in work.items()}


def main(checkout, archive):
    os.environ |= {"PYTHONPATH": checkout, "PYTHONSAFEPATH": "1"}
    callbacks = {"callback_hosts": "127.0.0.1", "callback_secret": CALLBACK_SECRET}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        file = folder / "tenants.json"
        access, keys = {"api_keys": ",".join(KEYS)}, KEYS
        if Path(checkout, "service", "api", "tenants.py").exists():
            access["tenants_file"] = file
            keys = (calls.operate("tenants", "add", "desk", "--max-stored-bytes", "1GB", **access), KEYS[1])
        service = Serve(folder, workers=1, retention_seconds=CENTURY, **access, **callbacks)
        try:
            first, second = map(service.start().await_answer().client, keys)
            replies = {path: first.get(path).text for path in finished_work(first)}
            others = calls.run(second, calls.quick_job())["id"]
            told = {
                "keys": keys,
                "replies": replies,
                "other_keys_job": others,
                **unfinished_work(service, first),
            }
        finally:
            service.kill()
        (folder / "told.json").write_text(json.dumps(told))
        with tarfile.open(archive, "w:xz") as tar:
            for member in ("told.json", "tenants.json", "data/redis"):
                if (folder / member).exists():
                    tar.add(folder / member, member)


if __name__ == "__main__":
    main(*sys.argv[1:])
