"""Requests to a service: waiting out its restarts, and its refusals as exceptions."""

import time
from typing import IO, Any
from urllib.parse import urlsplit

import httpx

from service.certificates import CaFile, trusted_certificates
from service.client.errors import ClientError, input_error

_TRY_AGAIN = (429, 502, 503, 504)
_TRUST = (
    "Add its authority to the system's store, or give the authority's PEM file as `ca_file` "
    "(--ca-file on the command line) or PANELINFER_CA_FILE."
)
_BAD_INPUT = (413, 422)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0


class Transport:
    """Every request must be safe to repeat."""

    def __init__(self, url: str, api_key: str | None, retry_seconds: float, ca_file: CaFile) -> None:
        try:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname:
                raise ValueError(url)
            self._http = httpx.Client(
                base_url=url,
                headers={"Authorization": f"Bearer {api_key.strip()}"} if api_key else {},
                timeout=httpx.Timeout(600, connect=10),
                verify=trusted_certificates(ca_file) if parts.scheme == "https" else True,
                trust_env=parts.hostname not in ("localhost", "127.0.0.1", "::1"),
            )
        except OSError as error:
            cause = (
                f"The certificates of `ca_file` or SSL_CERT_FILE cannot be read ({error.strerror or error})."
            )
            raise input_error("invalid_request", f"{cause} Give a PEM file.", "ca_file") from None
        except (httpx.InvalidURL, ValueError):
            message = "The URL must look like http://127.0.0.1:8000, and the key must be ASCII."
            raise input_error("invalid_request", message, "url") from None
        self.url = str(self._http.base_url.copy_with(userinfo=b""))
        self._retry_seconds = retry_seconds
        self._has_answered = False

    def close(self) -> None:
        self._http.close()

    def send(
        self,
        method: str,
        path: str,
        body: bytes | IO[bytes] | None = None,
        *,
        once: bool = False,
        **more: Any,
    ) -> httpx.Response:
        """An address that has never answered is more likely wrong than restarting, so it gets one try."""
        deadline, pause = None, _FIRST_PAUSE
        while True:
            try:
                reply = self._http.request(method, path, content=body, **more)
            except httpx.TransportError as error:
                cause = str(error) or type(error).__name__
                if "certificate" in cause.lower():
                    raise ClientError(
                        f"The certificate of {self.url} is not trusted ({cause}). {_TRUST}"
                    ) from None
                failure: Exception = ClientError(f"No answer from {self.url} ({cause}). Check the URL.")
                unknown = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                may_pass = self._has_answered or not unknown
            else:
                self._has_answered = True
                if reply.is_success:
                    return reply
                may_pass = reply.status_code in _TRY_AGAIN or "retry-after" in reply.headers
                failure = self._refusal(reply)
            deadline = deadline or time.monotonic() + self._retry_seconds
            if once or not may_pass or time.monotonic() >= deadline:
                raise failure
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
            if body is not None and not isinstance(body, bytes):
                body.seek(0)

    def json(self, method: str, path: str, body: bytes | IO[bytes] | None = None, **more: Any) -> Any:
        reply = self.send(method, path, body, **more)
        try:
            return reply.json()
        except ValueError:
            raise ClientError(f"{self.url} did not answer as panelinfer does. Check the URL.") from None

    def _refusal(self, reply: httpx.Response) -> Exception:
        if reply.status_code == 401:
            remedy = "Set PANELINFER_API_KEY, or pass `api_key` (--api-key on the command line)."
            return ClientError(f"The service needs a valid key. {remedy}", "unauthorized")
        if not reply.headers.get("content-type", "").startswith("application/problem+json"):
            return ClientError(
                f"{self.url} answered {reply.status_code} {reply.reason_phrase}. Check the URL."
            )
        problem = reply.json()
        if reply.status_code in _BAD_INPUT:
            return input_error(
                problem["code"], problem["detail"], problem.get("limit") or problem.get("field")
            )
        return ClientError(problem["detail"], problem["code"])
