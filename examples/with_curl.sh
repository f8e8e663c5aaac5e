#!/bin/sh
# Upload a panel, run one test and print the table of results.
# Usage: sh examples/with_curl.sh [URL]    (set PANELINFER_API_KEY if the service has keys)
set -eu
url=${1:-http://127.0.0.1:8000}
here=$(dirname "$0")

call() { curl --silent --show-error --fail --header "Authorization: Bearer ${PANELINFER_API_KEY:-}" "$@"; }
field() { python3 -c "import json, sys; print(json.load(sys.stdin)['$1'])"; }

dataset=$(call --data-binary "@$here/demand.csv" "$url/v1/datasets" | field id)

job=$(call --header 'Content-Type: application/json' --header 'Prefer: wait=60' \
  --data "{\"data\": {\"dataset\": \"$dataset\"}, \"analysis\": $(cat "$here/epa.json")}" \
  "$url/v1/jobs" | field id)

call "$url/v1/jobs/$job/tests.csv"
