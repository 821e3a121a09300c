"""The errors that the client raises."""

from typing import Any


class SomsweepError(Exception):
    """The base of all of somsweep's errors. Its message is meant for the user."""


class RequestRefused(SomsweepError):
    """The service rejected a request.

    Attributes:
        status: The HTTP status, such as 404 or 422.
        field: The faulty argument or key of the spec, such as "params.radius", or None.
        fix: What to do about it, or None.
        problem: The service's whole answer, as problem details (RFC 9457).
    """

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
    """The warning that a query had more rows than the service sends."""
