"""The API's settings, on top of those it shares with the workers."""

import base64
import binascii
import os
import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    BeforeValidator,
    Field,
    PositiveInt,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import NoDecode

from service.start_error import StartError
from worker.settings import WorkerSettings

_CLIENT_VARIABLES = {"PANELINFER_API_KEY", "PANELINFER_CA_FILE"}
_HOST_AND_PORT = r"^([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?$"


def _split(value: object) -> object:
    if not isinstance(value, str):
        return value
    if parts := [part.strip() for part in value.split(",") if part.strip()]:
        return parts
    raise ValueError("is set, but holds no key or host")


class Settings(WorkerSettings):
    """docs/operations.md describes each setting."""

    api_keys: Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split)] = ()
    tenants_file: Path | None = None
    root_path: str = ""
    cors_origins: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)] = ()
    callback_hosts: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)] = ()
    callback_secret: SecretStr | None = None
    callback_retry_seconds: float = Field(5, gt=0, le=3600)

    max_json_bytes: PositiveInt = 64 * 2**20
    max_json_memory_bytes: PositiveInt = 3 * 2**29
    max_check_memory_bytes: PositiveInt = 2**30
    max_check_seconds: float = Field(30, gt=0)
    max_helper_memory_bytes: PositiveInt = 4 * 2**30
    max_helper_seconds: float = Field(600, gt=0)
    max_batch_jobs: PositiveInt = 10_000
    max_waiting_jobs: PositiveInt = 100_000
    max_wait_seconds: PositiveInt = 300
    max_store_bytes: PositiveInt | None = None
    max_start_seconds: float = Field(600, gt=0)

    @property
    def needs_keys(self) -> bool:
        return bool(self.api_keys or self.tenants_file)

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, path: str) -> str:
        if not re.fullmatch(r"(/[A-Za-z0-9_.~-]+)*/?", path):
            raise ValueError("must be a path such as /panelinfer, with no scheme or host")
        return path.rstrip("/")

    @field_validator("cors_origins")
    @classmethod
    def _bare_origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        for origin in origins:
            scheme, _, host = origin.lower().partition("://")
            if scheme not in ("http", "https") or not re.match(_HOST_AND_PORT, host):
                raise ValueError(
                    f"{origin!r} is not like https://HOST or https://HOST:PORT; give no path or wildcard"
                )
        return tuple(origin.lower() for origin in origins)

    @field_validator("api_keys")
    @classmethod
    def _keys_fit_a_header(cls, keys: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        if not all(re.fullmatch(r"[!-~]+", key.get_secret_value()) for key in keys):
            raise ValueError("a key must be printable ASCII without spaces; separate keys with commas")
        return keys

    @field_validator("callback_hosts")
    @classmethod
    def _bare_hosts(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        for host in hosts:
            if not re.match(_HOST_AND_PORT, host.lower()):
                raise ValueError(f"{host!r} is not HOST or HOST:PORT; give no scheme, path or wildcard")
        return tuple(host.lower() for host in hosts)

    @field_validator("callback_secret")
    @classmethod
    def _standard_secret(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is None:
            return None
        try:
            size = len(base64.b64decode(secret.get_secret_value().removeprefix("whsec_"), validate=True))
        except binascii.Error:
            size = 0
        if size < 24:
            raise ValueError('must be 24 or more bytes in base64, as from "whsec_$(openssl rand -base64 32)"')
        return secret

    @model_validator(mode="after")
    def _callbacks_are_signed(self) -> Self:
        if self.callback_hosts and self.callback_secret is None:
            raise ValueError("PANELINFER_CALLBACK_HOSTS needs PANELINFER_CALLBACK_SECRET")
        return self


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (
            ": ".join(
                [*map(variable, map(str, fault["loc"][:1])), fault["msg"].removeprefix("Value error, ")]
            )
            for fault in error.errors()
        )
        raise StartError("; ".join(faults)) from None


def variable(setting: str) -> str:
    return f"PANELINFER_{setting.upper()}"


def unknown_variables() -> list[str]:
    """Variables with our prefix that set nothing, which are likely to be typing slips."""
    known = {variable(name) for name in Settings.model_fields} | _CLIENT_VARIABLES
    return sorted(name for name in os.environ if name.startswith("PANELINFER_") and name not in known)
