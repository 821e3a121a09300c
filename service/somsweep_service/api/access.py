"""Decide who may call the service."""

import ipaddress
import secrets
from http import HTTPStatus
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from somsweep_service.api.requests import TheService
from somsweep_service.problems import Fault, Problem

_Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


async def check_access(request: Request, service: TheService, bearer: _Credentials) -> None:
    """Require the service's token or, if it has none, a request from this machine."""
    token = service.settings.token
    if not token:
        _refuse_web_pages(request)
    elif not (bearer and secrets.compare_digest(bearer.credentials.encode(), token.encode())):
        fix = "Send the service's token as 'Authorization: Bearer', or set SOMSWEEP_TOKEN"
        fault = Fault("token", "Is missing or wrong", fix=fix)
        raise Problem(fault, status=HTTPStatus.UNAUTHORIZED)


def _refuse_web_pages(request: Request) -> None:
    """Refuse a request that another web site makes through the user's browser.

    Without a token the service is on loopback, where any site in a browser could reach it.
    """
    host = request.headers.get("host", "")
    origin = request.headers.get("origin")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local:
        fault = Fault("Host", "Is not this machine", host, "Use 127.0.0.1, or set a token")
        raise Problem(fault, status=HTTPStatus.FORBIDDEN)
    if origin not in (None, f"http://{host}"):
        fault = Fault("Origin", "Is another site", origin, "Call the service directly")
        raise Problem(fault, status=HTTPStatus.FORBIDDEN)
