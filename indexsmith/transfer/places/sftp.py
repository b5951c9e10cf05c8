"""An SFTP server, whose host key must be known beforehand."""

import logging
import posixpath
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import paramiko
from fsspec.implementations.sftp import SFTPFileSystem

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.settings.transfer import Connection
from indexsmith.transfer.places.base import Entry, Place, existing_file, local_path
from indexsmith.transfer.secrets import reveal, reveal_address

_LINES_OF_TEXT = (".csv", ".tsv", ".txt", ".psv")
_STALL_PATIENCE = 30  # times `settle_seconds`

# What paramiko logs it also raises, and without a handler Python would print its tracebacks.
logging.getLogger("paramiko").addHandler(logging.NullHandler())
logging.getLogger("paramiko").propagate = False


class Sftp(Place):
    def __init__(self, connection: Connection, home: Home) -> None:
        address = urlsplit(reveal_address(connection.url))
        password = reveal(connection.password) if connection.password else unquote(address.password or "") or None
        key_file = connection.key_file and existing_file(connection.key_file, "key_file", home)
        seconds, client = connection.timeout_seconds, paramiko.SSHClient()
        client.set_missing_host_key_policy(_Fingerprint(connection.host_key))
        if not connection.host_key and (known := local_path(connection.known_hosts, home)).exists():
            client.load_system_host_keys(str(known))
        try:
            client.connect(
                address.hostname or "",
                address.port or 22,
                username=unquote(address.username or "") or None,
                password=password,
                key_filename=key_file,
                allow_agent=not (password or key_file),
                look_for_keys=not (password or key_file),
                timeout=seconds,
                banner_timeout=seconds,
                auth_timeout=seconds,
                channel_timeout=seconds,
            )
            files = _Session(client, seconds)
        except BaseException as error:
            client.close()
            if isinstance(error, paramiko.BadHostKeyException):
                raise _changed(error.key, connection.known_hosts) from None
            if isinstance(error, paramiko.AuthenticationException):
                raise PermissionError("The login was refused. Check the user, `key_file` and `password`.") from None
            raise
        path = unquote(address.path).rstrip("/") if address.path != "/" else "/"
        super().__init__(files, path.replace("/~", ".", 1) if f"{path}/".startswith("/~/") else path or ".")

    def close(self) -> None:
        self.files.client.close()

    def is_unfinished(self, entry: Entry, copy: Path, settle_seconds: float) -> bool:
        """An upload that stalls nearly always does so in the middle of a line, so such a file is given longer."""
        if super().is_unfinished(entry, copy, settle_seconds):
            return True
        is_recent = abs(time.time() - (entry.modified or 0)) < _STALL_PATIENCE * settle_seconds
        if not is_recent or not entry.name.lower().endswith(_LINES_OF_TEXT):
            return False
        with copy.open("rb") as file:
            file.seek(max(copy.stat().st_size - 2, 0))
            return not file.read().rstrip(b"\0").endswith((b"\n", b"\r"))  # UTF-16 has a zero after it

    def _entry(self, name: str, info: Mapping[str, Any]) -> Entry:
        modified = info["mtime"].timestamp()
        return Entry(name, info["name"], info["size"], f"{info['size']} {modified}", modified)

    def _rename(self, draft: str, target: str) -> None:
        try:
            self.files.ftp.posix_rename(draft, target)
        except (TimeoutError, FileNotFoundError):
            raise
        except OSError:  # servers refuse OpenSSH's extension in many different words
            # Without it a rename cannot replace. The file is absent for a moment, but never partial.
            with suppress(FileNotFoundError):
                self.files.ftp.remove(target)
            self.files.ftp.rename(draft, target)


class _Session(SFTPFileSystem):  # type: ignore[misc]
    """fsspec's file system, on a client that has checked the host key. Its own cannot read known_hosts."""

    cachable = False

    def __init__(self, client: paramiko.SSHClient, timeout_seconds: float) -> None:
        self.client, self._timeout_seconds = client, timeout_seconds
        self._folders: set[str] = set()  # known to exist
        super().__init__("")

    def _connect(self) -> None:
        transport = self.client.get_transport()
        if transport is None:
            raise ConnectionError("The server closed the connection.")
        channel = transport.open_session(timeout=self._timeout_seconds)
        channel.settimeout(self._timeout_seconds)
        channel.invoke_subsystem("sftp")
        self.ftp = paramiko.SFTPClient(channel)

    @classmethod
    def _strip_protocol(cls, path: str) -> str:
        return path  # a path already, in which # and ? mean nothing special

    def makedirs(self, path: str, exist_ok: bool = True) -> None:
        """fsspec's own asks after every folder from the top for each file, and a client may not let us see those."""
        if path and path not in self._folders:
            try:
                self.ftp.stat(path)
            except FileNotFoundError:
                self.makedirs(posixpath.dirname(path))
                self.ftp.mkdir(path)
            self._folders.add(path)

    def rmdir(self, path: str) -> None:
        self._folders.discard(path)
        self.ftp.rmdir(path)


class _Fingerprint(paramiko.MissingHostKeyPolicy):
    def __init__(self, expected: str | None) -> None:
        self._expected = expected

    def missing_host_key(self, client: paramiko.SSHClient, hostname: str, key: paramiko.PKey) -> None:
        if self._expected is None:
            raise IndexsmithError(
                f"The host key of {hostname} is not known. Once the server's owner has confirmed it, add this to the "
                f'section: host_key = "{key.fingerprint}"'
            )
        if key.fingerprint != self._expected:
            raise _changed(key, "`host_key`")


def _changed(key: paramiko.PKey, kept_in: str) -> IndexsmithError:
    return IndexsmithError(
        f"The server's host key is {key.fingerprint}, and not the one in {kept_in}. Someone may be posing as the "
        f"server. If its owner confirms the new key, put that in {kept_in}."
    )
