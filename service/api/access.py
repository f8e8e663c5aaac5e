"""Who may call: holders of a key or, where there are no keys, this machine alone."""

import hashlib
import hmac
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from pydantic import SecretStr
from starlette.datastructures import Headers

from service.api.problems import ProblemError

_LOCAL_OWNER = "local"


def is_loopback(host: str | None) -> bool:
    with suppress(ValueError):
        return ip_address(host or "").is_loopback
    return host == "localhost"


class Access:
    def __init__(self, keys: Sequence[SecretStr]) -> None:
        secrets = [key.get_secret_value().encode() for key in keys]
        self._owners = [(hashlib.sha256(secret).digest(), _owner_name(secret)) for secret in secrets]

    def owner(self, key: str | None) -> str:
        """The name under which a key's objects are stored."""
        if not self._owners:
            return _LOCAL_OWNER
        given = hashlib.sha256((key or "").encode()).digest()
        matches = [owner for digest, owner in self._owners if hmac.compare_digest(given, digest)]
        if not matches:
            detail = "Send a valid API key in the header `Authorization: Bearer KEY`."
            raise ProblemError(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})
        return matches[0]

    def check_origin(self, headers: Headers) -> None:
        """Without keys, keep web pages out, whether they come by a cross-site request or DNS rebinding."""
        if self._owners:
            return
        host, origin = headers.get("host", ""), headers.get("origin")
        with suppress(ValueError):
            if is_loopback(urlsplit(f"//{host}").hostname) and origin in (None, f"http://{host}"):
                return
        detail = (
            "Without API keys the service answers only requests to localhost, and none from other web sites. "
            "Set PANELINFER_API_KEYS to serve others."
        )
        raise ProblemError(403, "foreign_origin", detail)


def _owner_name(key: bytes) -> str:
    """A slow hash, so that a copy of the store does not give away a weak key. It must never change."""
    return hashlib.pbkdf2_hmac("sha256", key, b"panelinfer owner", 100_000, dklen=12).hex()
