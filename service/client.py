"""The HTTP client behind `panelinfer submit`."""

import tempfile
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any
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
        """Store a file, or a folder as a zip of its files."""
        with _zipped(path) if path.is_dir() else path.open("rb") as file:
            return self._once("POST", "/v1/datasets", content=file, params=options).json()

    def delete(self, dataset_id: str) -> None:
        self._try("DELETE", f"/v1/datasets/{dataset_id}")

    def submit(self, dataset_ids: Mapping[str, str], analysis: object) -> Any:
        """The job as accepted. `dataset_ids` has `data`, and perhaps `actuals`."""
        body = {name: {"dataset": dataset_id} for name, dataset_id in dataset_ids.items()}
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return self._patiently("POST", "/v1/jobs", json=body | {"analysis": analysis}, headers=headers)

    def wait(self, job: Any, on_progress: Callable[[Any], None]) -> Any:
        """The job once it has ended. An interrupt cancels it."""
        try:
            while job["finished_at"] is None:
                on_progress(job)
                job = self._patiently("GET", f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=1"})
        except KeyboardInterrupt:
            self._try("POST", f"/v1/jobs/{job['id']}/cancel")
            raise
        return job

    def export(self, job_id: str, name: str) -> bytes:
        """The job's `report`, or one of its tables."""
        return self._once("GET", f"/v1/jobs/{job_id}/{name}").content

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


@contextmanager
def _zipped(folder: Path) -> Iterator[IO[bytes]]:
    """Hidden files and folders, such as .git, stay out."""
    root = folder.resolve()
    paths = [path for path in sorted(root.rglob("*")) if path.is_file()]
    shown = [path for path in paths if not any(part.startswith(".") for part in path.relative_to(root).parts)]
    if not shown:
        raise ClientError(f"The folder {folder} has no files.")
    with tempfile.TemporaryFile() as file:
        with zipfile.ZipFile(
            file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as archive:
            for path in shown:
                archive.write(path, path.relative_to(root.parent))
        file.seek(0)
        yield file


def _checked(reply: httpx.Response) -> httpx.Response:
    media_type = reply.headers.get("content-type", "")
    if reply.status_code == 401:
        raise ClientError("The service needs a valid key. Set PANELINFER_API_KEY, or pass --api-key.")
    if media_type.startswith("application/problem+json"):
        raise ClientError(reply.json()["detail"])
    if not reply.is_success:
        raise ClientError(f"{reply.url} answered {reply.status_code} {reply.reason_phrase}. Check --url.")
    return reply
