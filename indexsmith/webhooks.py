"""Posting JSON to a webhook. The address is a secret, so no message gives more of it than its host."""

import http.client
import json
import urllib.error
import urllib.request
from collections.abc import Mapping
from typing import Any
from urllib.parse import urljoin, urlsplit

from indexsmith.errors import IndexsmithError

_TIMEOUT_SECONDS = 10
_REDIRECTS = (301, 302, 307, 308)
_MAX_REDIRECTS = 3


class NotPosted(IndexsmithError):
    """The webhook did not accept the message."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Python would follow a 301 with a GET and no body, and report success."""

    def redirect_request(self, *arguments: Any, **options: Any) -> None:
        return None


def post(address: str, body: Mapping[str, Any]) -> None:
    """Return only once the webhook has accepted the body. A redirect is followed on the same host alone."""
    host, content = _host(address), json.dumps(body).encode()
    opener = urllib.request.build_opener(_NoRedirects)
    for _ in range(_MAX_REDIRECTS + 1):
        try:
            request = urllib.request.Request(address, content, {"Content-Type": "application/json"})
            opener.open(request, timeout=_TIMEOUT_SECONDS).close()
            return
        except urllib.error.HTTPError as answer:
            with answer:
                if answer.code not in _REDIRECTS:
                    raise NotPosted(f"The webhook at {host} answered {answer.code} {answer.reason}.") from None
                moved = urljoin(address, answer.headers.get("Location", ""))
        except OSError as error:
            raise NotPosted(f"The webhook at {host} cannot be reached: {getattr(error, 'reason', error)}.") from None
        except (ValueError, http.client.HTTPException):  # their messages can quote the address
            raise NotPosted(f"The webhook at {host} gave no proper answer. Check its address.") from None
        if _host(moved) != host or urlsplit(moved).scheme not in ("https", urlsplit(address).scheme):
            raise NotPosted(f"The webhook at {host} has moved to {_host(moved)}. Put its new address in the settings.")
        address = moved
    raise NotPosted(f"The webhook at {host} redirects in a circle. Check its address.")


def _host(address: str) -> str:
    try:
        return urlsplit(address).hostname or "an address with no host"
    except ValueError:
        return "an address with no host"
