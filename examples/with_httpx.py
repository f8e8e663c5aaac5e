"""From a data frame to a data frame: test two forecasts under two losses in one batch.

Usage: python examples/with_httpx.py [URL]    (set PANELINFER_API_KEY if the service has keys)
"""

import os
import sys
import uuid
from pathlib import Path

import httpx
import pandas as pd

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
key = os.environ.get("PANELINFER_API_KEY")
client = httpx.Client(base_url=url, headers={"Authorization": f"Bearer {key}"} if key else {}, timeout=90)


def call(method, path, **request):
    reply = client.request(method, path, **request)
    if reply.is_error:
        sys.exit(reply.json()["detail"])
    return reply.json()


panel = pd.read_csv(Path(__file__).with_name("demand.csv"))
dataset = call("POST", "/v1/datasets", content=panel.to_parquet())

shared = {"type": "epa", "unit": "store", "time": "week", "actual": "sales"}
jobs = [
    {
        "analysis": {**shared, "forecasts": ["last_week", rival], "loss": loss},
        "labels": {"rival": rival, "loss": loss},
    }
    for rival in ("smoothing", "promo_model")
    for loss in ("absolute", "squared")
]
batch = call(
    "POST",
    "/v1/batches",
    json={"data": {"dataset": dataset["id"]}, "jobs": jobs},
    headers={"Idempotency-Key": str(uuid.uuid4())},  # send the same key when you retry
)
while batch["finished_at"] is None:
    batch = call("GET", f"/v1/batches/{batch['id']}", headers={"Prefer": "wait=60"})

rows, paging = [], {}
while True:
    page = call("GET", f"/v1/batches/{batch['id']}/results", params=paging)
    rows += [
        {**job["labels"], "status": job["status"], "p": job["p_value"], "holm": job["p_value_holm"]}
        for job in page["items"]
    ]
    if page["next_cursor"] is None:
        break
    paging = {"cursor": page["next_cursor"]}

print(pd.DataFrame(rows).to_string(index=False))
