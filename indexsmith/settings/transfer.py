"""`[source.NAME]` and `[deliver.NAME]`: where data is fetched from, and where published files are sent."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Self
from urllib.parse import parse_qsl, urlsplit

from pydantic import field_validator, model_validator

from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.inputs.tables import TABLES
from indexsmith.methodologies.base import setting
from indexsmith.settings.parsing import Section, parsed, refuse_unknown

VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
FOLDER, SFTP, S3, HTTPS, DATABASE = "folder", "sftp", "s3", "https", "database"
LOOPBACK = ("localhost", "127.0.0.1", "::1")

_NAME = re.compile(r"[a-z0-9]([a-z0-9_-]{0,62}[a-z0-9])?", re.IGNORECASE)  # it names a folder and an asset
_SECRET_PARAMETER = re.compile(r"(api_?|^)key$|token|secret|passw|^pwd$|^sig(nature)?$", re.IGNORECASE)
_PASSWORD = re.compile(r"://[^/:]*:(?!\d+/)(.+)@")  # even one with a / in it, which urlsplit would take for a path
_FROM_THE_ENVIRONMENT = "Keep it in an environment variable, and write ${THE_VARIABLE} in its place."
_USED_BY = {
    "password": (SFTP, HTTPS, DATABASE),
    "key_file": (SFTP,),
    "host_key": (SFTP,),
    "known_hosts": (SFTP,),
    "endpoint": (S3,),
    "region": (S3,),
    "access_key": (S3,),
    "secret_key": (S3,),
    "ca_file": (S3, HTTPS, DATABASE),
    "token": (HTTPS,),
    "save_as": (HTTPS,),
    "pattern": (FOLDER, SFTP, S3, HTTPS),
    "done_suffix": (FOLDER, SFTP, S3, HTTPS),
    "query": (DATABASE,),
    "lookback_days": (DATABASE,),
}


class Connection(Section):
    """What sources and clients share: where the other end is, and how each end proves who it is."""

    url: str = setting("", "`sftp://user@host/folder/`, `s3://bucket/prefix/`, a folder, or for a source `https://…`.")
    password: str | None = setting(None, "For SFTP, HTTPS or a database. With `key_file`, the key's passphrase.")
    key_file: str | None = setting(None, "SFTP: a private key. With no key or password, those of `ssh` are tried.")
    host_key: str | None = setting(None, "SFTP: the server's fingerprint, `SHA256:…`. Unset: `known_hosts` decides.")
    known_hosts: str = setting("~/.ssh/known_hosts", "SFTP: the file of trusted host keys.")
    endpoint: str | None = setting(None, "S3: the address of a service other than Amazon's.")
    region: str | None = setting(None, "S3: the bucket's region.")
    access_key: str | None = setting(None, "S3: the key's id. Unset: AWS's own variables, profiles and roles.")
    secret_key: str | None = setting(None, "S3: the secret that goes with `access_key`.")
    ca_file: str | None = setting(None, "S3, HTTPS, PostgreSQL: certificates to trust in place of the system's.")
    timeout_seconds: float = setting(30.0, "A server that is silent for so long is taken to be down.", gt=0)
    alert_after: int = setting(3, "So many failed attempts in a row raise an alert.", ge=1)

    @property
    def kind(self) -> str:
        scheme, found, _ = self.url.lower().partition("://")
        return {"file": FOLDER, "http": HTTPS}.get(scheme, scheme) if found else FOLDER

    def _check(self, kinds: Collection[str]) -> None:
        if self.kind not in kinds:
            schemes = ", ".join(f"{kind}://" for kind in kinds if kind not in (FOLDER, DATABASE))
            raise ValueError(f"`url` must start with one of {schemes}, or be the path of a folder.")
        for name in sorted(self.model_fields_set & _USED_BY.keys()):
            if self.kind not in _USED_BY[name]:
                raise ValueError(f"`{name}` is for {' or '.join(_USED_BY[name])}, and this is {self.kind}. Remove it.")
        if (self.access_key is None) != (self.secret_key is None):
            raise ValueError("Give both `access_key` and `secret_key`, or neither.")

    @field_validator("password", "secret_key", "token", check_fields=False)
    @classmethod
    def _is_a_variable(cls, text: str | None) -> str | None:
        if text is not None and not VARIABLE.fullmatch(text):
            raise ValueError(f"A secret does not belong in this file. {_FROM_THE_ENVIRONMENT}")
        return text

    @field_validator("url", "endpoint", "database", "webhook", check_fields=False)
    @classmethod
    def _is_a_safe_address(cls, text: str | None) -> str | None:
        if text is None or "://" not in text:
            return text
        secrets = [value for name, value in parse_qsl(text.partition("?")[2]) if _SECRET_PARAMETER.search(name)]
        if any(not VARIABLE.fullmatch(each) for each in (*_PASSWORD.findall(text), *secrets)):
            raise ValueError(f"The address holds a secret. {_FROM_THE_ENVIRONMENT}")
        address = urlsplit(text)
        if address.scheme == "http" and address.hostname not in LOOPBACK:
            raise ValueError("Over http:// nothing proves who is at the other end. Use https://.")
        if address.scheme in (SFTP, S3, HTTPS) and not address.hostname:
            raise ValueError(f"Give the {'bucket' if address.scheme == S3 else 'host'} after {address.scheme}://.")
        return text

    @field_validator("endpoint", "webhook", check_fields=False)
    @classmethod
    def _is_on_the_web(cls, text: str | None) -> str | None:
        if text is not None and not (text.startswith(("https://", "http://")) or VARIABLE.match(text)):
            raise ValueError("It must start with https://.")
        return text

    @field_validator("host_key")
    @classmethod
    def _is_a_fingerprint(cls, text: str | None) -> str | None:
        if text is not None and not re.fullmatch(r"SHA256:[A-Za-z0-9+/]{43}", text):
            raise ValueError("Give the fingerprint as `ssh-keygen -l` prints it: SHA256: and 43 characters.")
        return text


class Source(Connection):
    """A vendor's files, or the rows of a query."""

    pattern: str = setting("*", "Only files whose name, or path under `url`, fits this glob, in any case.")
    table: str | None = setting(None, "The table that the data is for, if neither name nor header tells.")
    save_as: str | None = setting(None, "HTTPS: the name to load a single download under.", pattern=r"^[^./][^/]*$")
    token: str | None = setting(None, "HTTPS: a bearer token.")
    done_suffix: str | None = setting(None, "Take a file only once a marker with this ending is there.", min_length=1)
    settle_seconds: float | None = setting(None, "Files must stay unchanged so long. Unset: as in `[desk]`.", ge=0)
    every_seconds: float = setting(60.0, "How often the sensor looks.", ge=0)
    database: str | None = setting(None, "In place of `url`: an address such as `postgresql://user@host/name`.")
    query: str | None = setting(None, "The SQL to run on `database`. It may use `:since`.")
    lookback_days: int = setting(7, "`:since` is so many days before the last pull that took rows.", ge=0)

    @property
    def kind(self) -> str:
        return DATABASE if self.database else super().kind

    def fits(self, name: str) -> bool:
        """Whether a file's path under `url`, or the last part of it, fits `pattern`."""
        return any(fnmatchcase(each.lower(), self.pattern.lower()) for each in (name, name.rpartition("/")[2]))

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.url) == bool(self.database) or (self.database and not self.query):
            raise ValueError("Give either `url`, or `database` and `query`.")
        self._check((DATABASE,) if self.database else (SFTP, S3, HTTPS, FOLDER))
        if self.table is not None and self.table not in TABLES:
            raise ValueError(f"There is no table {self.table!r}. {did_you_mean(self.table, TABLES)}")
        if self.save_as and self.url.endswith("/"):
            raise ValueError("`save_as` names one file, and a `url` that ends in / is a page of links. Remove either.")
        return self


class Client(Connection):
    """Someone who is sent the published files."""

    indexes: tuple[str, ...] | None = setting(None, "The indexes to send. Unset: all that are published.")
    webhook: str | None = setting(None, "What has arrived is posted here as JSON.")
    late_after_minutes: float = setting(30.0, "A file still unsent so long after it was published is late.", ge=0)

    @property
    def address(self) -> str:
        """What was sent to another address says nothing of what the client has."""
        return f"{self.url} at {self.endpoint}" if self.endpoint else self.url

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.url:
            raise ValueError("Give the `url` to send the files to.")
        self._check((SFTP, S3, FOLDER))
        return self


@dataclass(frozen=True)
class Transfers:
    sources: Mapping[str, Source]
    clients: Mapping[str, Client]


def transfers_from(sources: Mapping[str, Any], clients: Mapping[str, Any], indexes: Collection[str]) -> Transfers:
    for section, names in (("source", sources), ("deliver", clients)):
        spellings = [name.lower().replace("-", "_") for name in names]
        for name, spelling in zip(names, spellings, strict=True):
            if not _NAME.fullmatch(name) or spellings.count(spelling) > 1:
                raise IndexsmithError(
                    f"[{section}.{name}]: a name is letters, digits, - and _, and must differ from the others by more "
                    "than case, - or _. Rename it."
                )
    transfers = Transfers(
        {name: parsed(Source, each, f"[source.{name}]") for name, each in sources.items()},
        {name: parsed(Client, each, f"[deliver.{name}]") for name, each in clients.items()},
    )
    for name, client in transfers.clients.items():
        refuse_unknown(client.indexes or (), indexes, f"[deliver.{name}] indexes")
    return transfers
