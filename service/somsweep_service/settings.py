"""The service's settings. Each is also read from SOMSWEEP_ and its name in capitals."""

from pathlib import Path
from typing import Any, Self

from pydantic import NonNegativeInt, PositiveFloat, PositiveInt, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from somsweep_service.problems import Fault, Problem


class Settings(BaseSettings):
    """The store's directory, the number of workers, the token, and the service's limits."""

    model_config = SettingsConfigDict(env_prefix="SOMSWEEP_", env_ignore_empty=True, frozen=True)

    store: Path
    workers: NonNegativeInt | None = None
    token: str | None = None
    max_body_mb: PositiveInt = 16
    max_dataset_mb: PositiveInt = 1024
    max_nesting: PositiveInt = 32
    max_aliases: NonNegativeInt = 10_000
    max_points: PositiveInt = 1_000_000
    max_runs: PositiveInt = 10_000_000_000
    max_run_memory_mb: PositiveInt = 4096
    checkpoint_seconds: PositiveFloat = 60
    stall_seconds: PositiveFloat = 300
    sql_rows: PositiveInt = 100_000
    sql_seconds: PositiveFloat = 30
    sql_memory_mb: PositiveInt = 2048

    @classmethod
    def load(cls, **given: Any) -> Self:
        """Return settings from the arguments that are not None, and then from the environment."""
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as invalid:
            faults = []
            for error in invalid.errors():
                name = str(error["loc"][0])
                field = name if given.get(name) is not None else f"SOMSWEEP_{name.upper()}"
                faults.append(Fault(field, error["msg"], error["input"]))
            raise Problem(*faults) from None
