"""One download over HTTPS, or the files that a page of links leads to."""

import base64
import posixpath
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urlsplit

import aiohttp
from fsspec.implementations.http import HTTPFileSystem

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.settings.transfer import LOOPBACK, Source
from indexsmith.transfer.places.base import Entry, Place, existing_file
from indexsmith.transfer.secrets import reveal, reveal_address

_Send = Callable[[aiohttp.ClientRequest], Awaitable[aiohttp.ClientResponse]]


class Web(Place):
    def __init__(self, source: Source, home: Home) -> None:
        address = urlsplit(reveal_address(source.url))
        password = reveal(source.password) if source.password else unquote(address.password or "")
        login = base64.b64encode(f"{unquote(address.username or '')}:{password}".encode()).decode()
        proof = f"Bearer {reveal(source.token)}" if source.token else f"Basic {login}" if address.username else None
        url = address._replace(netloc=address.netloc.rpartition("@")[2]).geturl()

        async def guard(request: aiohttp.ClientRequest, send: _Send) -> aiohttp.ClientResponse:
            """A redirect may neither leave HTTPS nor take the login to another server."""
            if request.url.scheme != "https" and not (address.scheme == "http" and request.url.host in LOOPBACK):
                raise IndexsmithError("The server redirects to plain http://, which is not safe. Tell its owner.")
            if proof and request.url.origin() == files.encode_url(url).origin():
                request.headers["Authorization"] = proof
            return await send(request)

        seconds = source.timeout_seconds
        files = HTTPFileSystem(
            simple_links=False,
            client_kwargs={
                "timeout": aiohttp.ClientTimeout(connect=seconds, sock_read=seconds),
                "middlewares": (guard,),
                "trust_env": True,
            },
            ssl=ssl.create_default_context(cafile=source.ca_file and existing_file(source.ca_file, "ca_file", home)),
            skip_instance_cache=True,
        )
        super().__init__(files, url)
        self._source = source

    def entries(self) -> list[Entry]:
        if not self._source.url.endswith("/"):
            written = urlsplit(self._source.url)  # not the address in use, whose path may hold a secret
            return [self._found(self._source.save_as or _base_name(written.path) or "download", self.root)]
        links = {unescape(link).partition("#")[0] for link in self.files.ls(self.root, detail=False)}
        named = {_base_name(urlsplit(link).path): link for link in sorted(links) if link.count("://") == 1}
        suffix = self._source.done_suffix
        return [  # a link that is not wanted is not followed, so it may be broken
            self._found(name, link)
            if self._source.fits(name) or (suffix and name.endswith(suffix))
            else Entry(name, link, None, None)
            for name, link in named.items()
            if name and ":" not in name
        ]

    def is_unchanged(self, before: Entry, after: Entry) -> bool:
        """A page that is made on request has no date, or a new one each time. Only a file's size shows it growing."""
        return before.modified is None or before.size == after.size

    def is_unfinished(self, entry: Entry, copy: Path, settle_seconds: float) -> bool:
        return False  # a download that is cut short fails, and the size in answer to HEAD is often wrong

    def _found(self, name: str, url: str) -> Entry:
        try:
            info = self.files.info(url)
        except FileNotFoundError as error:
            raise error.__cause__ or error from None  # fsspec calls every failure a missing file
        marks, modified = [info[each] for each in ("ETag", "Last-Modified") if each in info], None
        with suppress(KeyError, ValueError):
            modified = parsedate_to_datetime(info["Last-Modified"]).timestamp()
        return Entry(name, url, info["size"], " ".join([str(info["size"]), *marks]) if marks else None, modified)


def _base_name(path: str) -> str:
    return posixpath.basename(unquote(path))
