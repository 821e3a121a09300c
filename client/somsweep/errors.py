"""The errors that the client raises."""

from typing import Any


class SomsweepError(Exception):
    """Any error whose message is meant for the user."""


class RequestRefused(SomsweepError):
    """The service answered with problem details."""

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem)
        self.problem = problem
        self.status: int = problem["status"]
        self.field: str | None = problem.get("field")
        self.fix: str | None = problem.get("fix")

    def __str__(self) -> str:
        return str(self.problem["detail"])


class ServiceUnreachable(SomsweepError):
    """The service did not answer."""


class SweepFailed(SomsweepError):
    """Some of a sweep's runs could not be computed or stored. The rest are kept."""


class Truncated(UserWarning):
    """A query had more rows than the service sends."""
