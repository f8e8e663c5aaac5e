"""The settings that workers and the API share, read from `PANELINFER_*` variables."""

from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, NonNegativeInt, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from inference import DEFAULT_LIMITS, Limits

_CENTURY_SECONDS = 100 * 365 * 86_400


class WorkerSettings(BaseSettings):
    """docs/operations.md describes each setting."""

    model_config = SettingsConfigDict(
        env_prefix="PANELINFER_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    redis_url: SecretStr | None = None
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    lease_seconds: float = Field(15, ge=1, le=3600)
    retention_seconds: float = Field(30 * 86_400, ge=1, le=_CENTURY_SECONDS)
    table_cache_bytes: NonNegativeInt = 512 * 2**20

    max_upload_bytes: PositiveInt = DEFAULT_LIMITS.max_upload_bytes
    max_cells: PositiveInt = DEFAULT_LIMITS.max_cells
    max_groups: PositiveInt = DEFAULT_LIMITS.max_groups
    max_starts: PositiveInt = DEFAULT_LIMITS.max_starts
    max_job_seconds: float = Field(3600, gt=0, le=365 * 86_400)
    max_job_memory_bytes: PositiveInt = 4 * 2**30

    @field_validator("log_level", mode="before")
    @classmethod
    def _upper_case(cls, level: str) -> str:
        return level.upper()

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: SecretStr | None) -> SecretStr | None:
        if url and urlsplit(url.get_secret_value()).scheme not in ("redis", "rediss", "unix"):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @property
    def limits(self) -> Limits:
        return Limits(
            max_upload_bytes=self.max_upload_bytes,
            max_cells=self.max_cells,
            max_groups=self.max_groups,
            max_starts=self.max_starts,
        )

    @property
    def store_url(self) -> str:
        if self.redis_url is None:
            raise ValueError("PANELINFER_REDIS_URL is not set")
        return self.redis_url.get_secret_value()

    @property
    def upkeep_seconds(self) -> float:
        """The time between renewals of a lease, and between sweeps."""
        return min(0.5, self.lease_seconds / 5)
