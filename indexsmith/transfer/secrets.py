"""Secrets are named in the settings as ${VARIABLE}, read at the last moment, and kept out of every message."""

import os
import re
from urllib.parse import quote, quote_plus, unquote

from indexsmith.errors import IndexsmithError
from indexsmith.settings.transfer import VARIABLE, Connection

_READ_BY_CLIENTS = ("AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "PGPASSWORD")
_LOGIN = re.compile(r"(://[^/:@\s]*:)([^/@\s]+)@")
_QUERY = re.compile(r"(://[^\s?'\"]*)\?[^\s'\"]*")


def reveal(text: str) -> str:
    """A setting with each variable's value in its place."""
    return VARIABLE.sub(lambda found: _value(found[1]), text)


def reveal_address(text: str) -> str:
    """The same for an address. A value that stands for a password or a parameter is escaped, as it may hold @ or &."""

    def value(found: re.Match[str]) -> str:
        before, after = text[: found.start()], text[found.end() :]
        is_escaped = after.startswith("@") or (before.endswith("=") and "?" in before)
        return quote(_value(found[1]), safe="") if is_escaped else _value(found[1])

    return VARIABLE.sub(value, text)


def conceal(message: str, connection: Connection) -> str:
    """A library's message, with a variable's name wherever it quotes the value, and no address's password or query."""
    spellings = {}
    for name in (*VARIABLE.findall(connection.model_dump_json()), *_READ_BY_CLIENTS):
        value = os.environ.get(name, "")
        for secret in (value, *(unquote(password) for _, password in _LOGIN.findall(value))):
            for spelling in (secret, secret.strip(), quote(secret, safe=""), quote_plus(secret), repr(secret)[1:-1]):
                spellings[spelling] = f"${{{name}}}"
    if longest_first := sorted(filter(None, spellings), key=len, reverse=True):
        message = re.sub("|".join(map(re.escape, longest_first)), lambda found: spellings[found[0]], message)
    return _QUERY.sub(r"\1", _LOGIN.sub(r"\1***@", message))


def _value(name: str) -> str:
    if not os.environ.get(name):
        raise IndexsmithError(f"The environment variable {name} is not set. Set it where Indexsmith runs.")
    return os.environ[name]
