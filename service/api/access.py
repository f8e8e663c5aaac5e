"""Who may call: holders of a key or, where there are no keys, this machine alone."""

import logging
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from service.api.problems import ProblemError
from service.api.tenants import LOCAL_OWNER, Tenant, key_digest, key_owner, read_tenants
from service.settings import Settings
from service.start_error import StartError
from worker.accounts import Account

log = logging.getLogger(__name__)


def is_loopback(host: str | None) -> bool:
    with suppress(ValueError):
        return ip_address(host or "").is_loopback
    return host == "localhost"


class Access:
    """Keys are looked up by their digest, so the time taken tells nothing of them. Use it from one thread."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        keys = [key.get_secret_value() for key in settings.api_keys]
        self._plain_keys = {key_digest(key): Account((key_owner(key),)) for key in keys}
        self._version = self._file_version()
        self._read_tenants()

    def account(self, key: str | None) -> Account:
        if not self._settings.needs_keys:
            return Account((LOCAL_OWNER,))
        self._follow_the_file()
        digest = key_digest(key or "")
        if key and (account := self._tenant_keys.get(digest) or self._plain_keys.get(digest)):
            return account
        detail = "Send a valid API key in the header `Authorization: Bearer KEY`."
        raise ProblemError(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})

    def tenants(self) -> list[Account]:
        self._follow_the_file()
        return list(self._tenants.values())

    def callback_secret(self, owner: str) -> str:
        """What signs the callbacks of this owner's jobs: its tenant's secret, or else the shared one."""
        assert self._settings.callback_secret is not None
        self._follow_the_file()
        shared = self._settings.callback_secret.get_secret_value()
        return self._tenant_of.get(owner, Tenant()).callback_secret(shared)

    def check_origin(self, headers: Headers) -> None:
        """Without keys, keep web pages out, whether they come by a cross-site request or DNS rebinding."""
        if self._settings.needs_keys:
            return
        host = headers.get("host", "")
        is_known = headers.get("origin") in (None, f"http://{host}", *self._settings.cors_origins)
        with suppress(ValueError):
            if is_known and is_loopback(urlsplit(f"//{host}").hostname):
                return
        detail = (
            "Without API keys the service answers only requests to localhost, and none from other web sites. "
            "Set PANELINFER_API_KEYS or PANELINFER_TENANTS_FILE to serve others."
        )
        raise ProblemError(403, "foreign_origin", detail)

    def _follow_the_file(self) -> None:
        if (version := self._file_version()) != self._version:
            self._version = version
            try:
                self._read_tenants()
            except StartError as error:
                log.error("the tenants stay as they were: %s", error)

    def _read_tenants(self) -> None:
        file = read_tenants(self._settings.tenants_file)
        self._tenants = file.accounts()
        self._tenant_of = {
            owner: file.tenants[name] for name, account in self._tenants.items() for owner in account.owners
        }
        self._tenant_keys = {
            key.sha256: self._tenants[name] for name, tenant in file.tenants.items() for key in tenant.keys
        }

    def _file_version(self) -> tuple[int, int, int] | None:
        with suppress(OSError):
            if path := self._settings.tenants_file:
                status = path.stat()
                return status.st_ino, status.st_ctime_ns, status.st_size
        return None
