"""The other end of a transfer: a folder, an SFTP server, an S3 bucket, a web server or a database."""

import json
from contextlib import closing
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.settings.transfer import HTTPS, S3, SFTP, Connection, Source
from indexsmith.transfer.places.base import Place

_CLIENT_MODULES = {SFTP: "paramiko", S3: "s3fs", HTTPS: "aiohttp", "postgres": "psycopg2"}  # by the extra's name


def connect(connection: Connection, home: Home) -> closing[Place]:
    """Open a connection to a place that holds files."""
    if connection.kind in _CLIENT_MODULES:
        require_extra(connection.kind)
    if connection.kind == SFTP:
        from indexsmith.transfer.places.sftp import Sftp

        return closing(Sftp(connection, home))
    if connection.kind == S3:
        from indexsmith.transfer.places.s3 import Bucket

        return closing(Bucket(connection, home))
    if connection.kind == HTTPS and isinstance(connection, Source):
        from indexsmith.transfer.places.web import Web

        return closing(Web(connection, home))
    from indexsmith.transfer.places.folder import Folder

    return closing(Folder(connection, home))


def require_extra(extra: str) -> None:
    if not find_spec(_CLIENT_MODULES[extra]):
        raise IndexsmithError(f"This connection needs the extra `{extra}`. Install it: {_install_command(extra)}")


def _install_command(extra: str) -> str:
    """From wherever this copy came, since no registry has Indexsmith."""
    origin = json.loads(metadata.distribution("indexsmith").read_text("direct_url.json") or "{}")
    if vcs := origin.get("vcs_info"):
        url = origin["url"].replace("file:///", "file://localhost/")  # older pips refuse an address with no host
        return f"pip install 'indexsmith[{extra}] @ {vcs['vcs']}+{url}@{vcs['commit_id']}'"
    path = Path(unquote(origin.get("url", "path/to/indexsmith").removeprefix("file://")))
    editable = "-e " if origin.get("dir_info", {}).get("editable") else ""
    return f"pip install {editable}'{path if path.exists() else 'path/to/indexsmith'}[{extra}]'"
