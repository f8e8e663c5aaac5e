"""Requests that the service's tests share."""

import subprocess

import numpy as np
import pandas as pd

from benchmarks.deployment import PANELINFER, ROOT, environment, eventually

DEMAND = ROOT / "examples" / "demand.csv"
WAIT = {"Prefer": "wait=100"}

QUICK = {"type": "epa", "unit": "unit", "time": "time", "differential": "gap"}
SLOW = {**QUICK, "type": "epa_unknown_clusters", "groups": 3, "starts": 1000}
"""On `large_panel`: long enough to be caught running."""
ENDLESS = {**SLOW, "groups": {"max": 12}, "starts": 10_000}
"""On `large_panel`: longer than any test waits."""


def panel(n_units=4, n_periods=12, *, seed=0, mean=0.0):
    unit, time = np.divmod(np.arange(n_units * n_periods), n_periods)
    gap = np.random.default_rng(seed).normal(mean, size=unit.size).round(6)
    return pd.DataFrame({"unit": unit, "time": time + 1, "gap": gap})


def large_panel():
    return panel(2000, 16)


def inline(frame):
    return {"columns": frame.to_dict("list")}


def quick_job(**more):
    return {"data": inline(panel()), "analysis": QUICK, **more}


def body_of(reply, status):
    assert reply.status_code == status, reply.text
    return reply.json()


def problem_of(reply, status, code):
    assert reply.headers["content-type"] == "application/problem+json", reply.text[:500]
    problem = body_of(reply, status)
    assert (problem["status"], problem["code"]) == (status, code), problem
    assert problem["type"] == f"urn:panelinfer:problem:{code}"
    return problem


def upload(http, frame):
    return {"dataset": body_of(http.post("/v1/datasets", content=frame.to_csv(index=False)), 201)["id"]}


def submit(http, body, headers=None):
    return body_of(http.post("/v1/jobs", json=body, headers=headers), 202)


def run(http, body):
    job = submit(http, body, WAIT)
    assert job["status"] == "succeeded", job
    return job


def submit_batch(http, data, analyses, headers=None, **more):
    body = {"data": data, "jobs": [{"analysis": analysis} for analysis in analyses], **more}
    return body_of(http.post("/v1/batches", json=body, headers=headers), 202)


def ended(http, work):
    """The job or batch at its end, whatever restarts meanwhile."""
    path = f"/v1/{'jobs' if work['id'].startswith('job') else 'batches'}/{work['id']}"

    def has_ended():
        reply = http.get(path, headers={"Prefer": "wait=5"})
        assert reply.status_code in (200, 503), reply.text
        return reply.json().get("finished_at") and reply.json()

    return eventually(has_ended, 200)


def pages(http, path, **params):
    while True:
        page = body_of(http.get(path, params=params), 200)
        yield from page["items"]
        if page["next_cursor"] is None:
            return
        params["cursor"] = page["next_cursor"]


def running_in(process, job, attempt=1):
    """The id of the process that has started this attempt, by the log."""
    wanted = {"message": "job started", "job_id": job["id"], "attempt": attempt}.items()
    return eventually(lambda: [entry["pid"] for entry in process.entries() if wanted <= entry.items()])[-1]


def operate(*arguments, stdin="", prefix=(), fails=False, **settings):
    """What an operator's command prints."""
    done = subprocess.run(
        [str(word) for word in (*prefix, *PANELINFER, *arguments)],
        input=stdin,
        env=environment(**settings),
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert bool(done.returncode) == fails, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr if fails else done.stdout.strip()


def logged(process, words):
    return [entry for entry in process.entries() if words in entry["message"]]
