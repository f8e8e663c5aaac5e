"""Each week, upload the new rows and ask whether the challenger should take over.

Usage: python examples/weekly_pipeline.py [URL]    (set PANELINFER_API_KEY if the service has keys)
"""

import os
import sys
from pathlib import Path

import httpx
import pandas as pd

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
key = os.environ.get("PANELINFER_API_KEY")
client = httpx.Client(base_url=url, headers={"Authorization": f"Bearer {key}"} if key else {}, timeout=90)
WAIT = {"Prefer": "wait=60"}

PROMOTION = {
    "type": "promotion",
    "unit": "store",
    "time": "week",
    "actual": "sales",
    "forecasts": ["last_week", "smoothing"],  # the champion, then the challenger
    "loss": "absolute",
    "margin": -0.02,  # a switch must save at least 2%
    "clusters": "region",  # and no region may be shown to fall short of that
}


def call(method, path, **request):
    reply = client.request(method, path, **request)
    if reply.is_error:
        sys.exit(reply.json()["detail"])
    return reply.json()


def decide(datasets):
    data = {"datasets": datasets, "renew": True}  # `renew` keeps the early weeks from expiring
    job = call("POST", "/v1/jobs", json={"data": data, "analysis": PROMOTION}, headers=WAIT)
    while job["finished_at"] is None:
        job = call("GET", f"/v1/jobs/{job['id']}", headers=WAIT)
    return job["result"] or sys.exit(f"The job ended as {job['status']}: {job['error']}")


datasets = []  # a real pipeline keeps these ids from one week to the next
for week, rows in pd.read_csv(Path(__file__).with_name("demand.csv")).groupby("week"):
    datasets.append(call("POST", "/v1/datasets", content=rows.to_csv(index=False))["id"])
    result = decide(datasets)
    print(week, result["decision"])
    if result["decision"] != "undecided":
        break
print(result["summary"])
