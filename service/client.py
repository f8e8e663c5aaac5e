"""The HTTP client behind `panelinfer submit`."""

import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx

_PATIENCE_SECONDS = 60


class ClientError(Exception):
    """The service refused the request or could not be reached."""


class Client:
    def __init__(self, url: str, api_key: str | None) -> None:
        try:
            self._http = httpx.Client(
                base_url=url,
                headers={"Authorization": f"Bearer {api_key.strip()}"} if api_key else {},
                timeout=httpx.Timeout(600, connect=10),
                trust_env=urlsplit(url).hostname not in ("localhost", "127.0.0.1", "::1"),
            )
        except (httpx.InvalidURL, ValueError):
            raise ClientError(
                "--url must look like http://127.0.0.1:8000, and the key must be ASCII."
            ) from None

    def upload(self, path: Path, options: Mapping[str, str]) -> Any:
        with path.open("rb") as file:
            return self._once("POST", "/v1/datasets", content=file, params=options).json()

    def run(self, dataset_id: str, analysis: object, on_progress: Callable[[Any], None]) -> Any:
        """The job once it has ended. The dataset is deleted, and an interrupted job is cancelled."""
        body = {"data": {"dataset": dataset_id}, "analysis": analysis}
        try:
            job = self._patiently(
                "POST", "/v1/jobs", json=body, headers={"Idempotency-Key": uuid.uuid4().hex}
            )
        finally:
            self._try("DELETE", f"/v1/datasets/{dataset_id}")
        try:
            while job["finished_at"] is None:
                on_progress(job)
                job = self._patiently("GET", f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=1"})
        except KeyboardInterrupt:
            self._try("POST", f"/v1/jobs/{job['id']}/cancel")
            raise
        return job

    def report(self, job_id: str) -> bytes:
        return self._once("GET", f"/v1/jobs/{job_id}/report").content

    def _patiently(self, method: str, path: str, **request: Any) -> Any:
        """For requests that are safe to repeat: waits out a restart of the service."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                reply = self._http.request(method, path, **request)
                if reply.status_code not in (429, 502, 503, 504):
                    return _checked(reply).json()
            time.sleep(1)
        return self._once(method, path, **request).json()

    def _try(self, method: str, path: str) -> None:
        with suppress(ClientError):
            self._once(method, path)

    def _once(self, method: str, path: str, **request: Any) -> httpx.Response:
        try:
            return _checked(self._http.request(method, path, **request))
        except httpx.TransportError as error:
            raise ClientError(f"No answer from {self._http.base_url} ({error}). Check --url.") from None


def _checked(reply: httpx.Response) -> httpx.Response:
    media_type = reply.headers.get("content-type", "")
    if reply.status_code == 401:
        raise ClientError("The service needs a valid key. Set PANELINFER_API_KEY, or pass --api-key.")
    if media_type.startswith("application/problem+json"):
        raise ClientError(reply.json()["detail"])
    if not reply.is_success:
        raise ClientError(f"{reply.url} answered {reply.status_code} {reply.reason_phrase}. Check --url.")
    return reply
