"""The LIFETAIL_* settings."""

import os
from pathlib import Path
from typing import Any, Literal

from platformdirs import user_data_path
from pydantic import Field, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from lifetail.errors import Busy, Invalid, TooLarge

_PORT = 8000


def _default_data_dir() -> Path:
    return Path("/var/lib/lifetail") if os.geteuid() == 0 else user_data_path("lifetail")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="LIFETAIL_", env_ignore_empty=True, frozen=True)

    database_url: str | None = Field(None, repr=False)
    data_dir: Path = Field(default_factory=_default_data_dir)
    host: str = "127.0.0.1"
    port: int = Field(_PORT, ge=0, le=65535)
    workers: int = Field(2, ge=0)
    sample: bool = True
    sample_every_kind: bool = True
    require_approval: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    cache_mb: PositiveInt = 600
    drain_seconds: PositiveFloat = 30
    stalled_seconds: PositiveFloat = 6
    body_timeout_seconds: PositiveFloat = 60

    max_upload_mb: PositiveFloat = 128
    max_unpacked_mb: PositiveFloat = 256
    max_json_mb: PositiveFloat = 32
    max_json_depth: PositiveInt = 20
    max_json_values: PositiveInt = 3_000_000
    max_file_cells: PositiveInt = 25_000_000
    max_cells: PositiveInt = 500_000
    max_policies: PositiveInt = 1_200_000
    max_benefits: PositiveInt = 30_000_000
    max_records: PositiveInt = 2_500_000
    max_trials: PositiveInt = 100_000
    max_grid: PositiveInt = 500
    max_label_entries: PositiveInt = 100_000
    max_queued_jobs: PositiveInt = 1_000
    max_queued_requests: PositiveInt = 100
    max_queued_mb: PositiveFloat = 512
    max_job_seconds: PositiveFloat = 3_600
    max_attempts: PositiveInt = 3

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_link(cls, value: Any) -> Any:
        """Takes the default port in place of a value such as tcp://address:port. Kubernetes sets
        LIFETAIL_PORT to that beside a service called lifetail, and it says nothing of our port."""
        return _PORT if str(value).startswith("tcp://") else value

    def required_database_url(self) -> str:
        """The database's URL, for a process that starts no database of its own. Refuses if it is not set."""
        if not self.database_url:
            raise Invalid("bad_database_url", "LIFETAIL_DATABASE_URL is not set. Set it to a PostgreSQL URL.")
        return self.database_url

    def limit(self, name: str, amount: float, what: str, field: str | None = None) -> None:
        """Refuse an `amount` above the setting `name`. Sizes in bytes are a 413, a full queue a 429, and
        counts a 422."""
        if amount > (allowed := getattr(self, name)):
            variable = f"LIFETAIL_{name.upper()}"
            queue = name.startswith("max_queued_")
            error = Busy if queue else TooLarge if name.endswith("_mb") else Invalid
            remedy = "Retry later" if error is Busy else "Send less"
            detail = (
                f"The limit on {what} is {allowed:,.10g}, and this request passes it. {remedy}, or raise "
                f"{variable}."
            )
            raise error("limit_exceeded", detail, field=field, limit=variable)
