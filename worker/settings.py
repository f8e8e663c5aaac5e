"""The settings that workers and the API share, read from `PANELINFER_*` variables."""

from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from pydantic import Field, NonNegativeInt, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from redis import RedisError

from worker.address import connection_pool, is_sentinel
from worker.connection import Connection

if TYPE_CHECKING:
    from inference import Limits

_CENTURY_SECONDS = 100 * 365 * 86_400


class WorkerSettings(BaseSettings):
    """docs/operations.md describes each setting."""

    model_config = SettingsConfigDict(
        env_prefix="PANELINFER_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    redis_url: SecretStr | None = None
    redis_replicas: NonNegativeInt | None = None
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    lease_seconds: float = Field(15, ge=1, le=3600)
    retention_seconds: float = Field(30 * 86_400, ge=1, le=_CENTURY_SECONDS)
    table_cache_bytes: NonNegativeInt = 512 * 2**20

    # Left unset, these four take the defaults of `Limits`.
    max_upload_bytes: PositiveInt | None = None
    max_cells: PositiveInt | None = None
    max_groups: PositiveInt | None = None
    max_starts: PositiveInt | None = None
    max_job_seconds: float = Field(3600, gt=0, le=365 * 86_400)
    max_job_memory_bytes: PositiveInt = 4 * 2**30

    @field_validator("log_level", mode="before")
    @classmethod
    def _upper_case(cls, level: str) -> str:
        return level.upper()

    @field_validator("redis_url")
    @classmethod
    def _parses(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            if url:
                connection_pool(url.get_secret_value()).make_connection()
        except (ValueError, TypeError, RedisError):  # its own message may quote the password
            raise ValueError(
                "must be like redis://:password@host:port/0, rediss://..., unix:///path or "
                "redis+sentinel://:password@host:port,host:port/name/0, with only such options as redis-py "
                "knows; percent-encode punctuation in the password"
            ) from None
        return url

    @cached_property
    def limits(self) -> "Limits":
        from inference import Limits  # here, so that the launcher starts without the statistics

        return Limits(**self.model_dump(include={field.name for field in fields(Limits)}, exclude_none=True))

    @property
    def store_url(self) -> str:
        if self.redis_url is None:
            raise ValueError("PANELINFER_REDIS_URL is not set")
        return self.redis_url.get_secret_value()

    def connect(self) -> Connection:
        replicas = int(is_sentinel(self.store_url)) if self.redis_replicas is None else self.redis_replicas
        return Connection(self.store_url, replicas=replicas)

    @property
    def upkeep_seconds(self) -> float:
        """The time between renewals of a lease, and between sweeps."""
        return min(0.5, self.lease_seconds / 5)
