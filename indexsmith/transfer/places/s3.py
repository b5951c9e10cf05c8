"""A bucket at Amazon S3, or at a service that speaks its protocol."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from s3fs import S3FileSystem

from indexsmith.home import Home
from indexsmith.settings.transfer import Connection
from indexsmith.transfer.places.base import Entry, Place, existing_file
from indexsmith.transfer.secrets import reveal


class Bucket(Place):
    """An object appears whole or not at all, and there are no folders, so neither drafts nor tidying are needed."""

    def __init__(self, connection: Connection, home: Home) -> None:
        seconds = connection.timeout_seconds
        files = S3FileSystem(
            key=connection.access_key and reveal(connection.access_key),
            secret=connection.secret_key and reveal(connection.secret_key),
            endpoint_url=connection.endpoint and reveal(connection.endpoint),
            client_kwargs={
                "region_name": connection.region and reveal(connection.region),
                "verify": connection.ca_file and existing_file(connection.ca_file, "ca_file", home),
            },
            config_kwargs={"connect_timeout": seconds, "read_timeout": seconds, "retries": {"total_max_attempts": 1}},
            use_listings_cache=False,
            skip_instance_cache=True,
        )
        files.retries = 1  # attempts are counted and spaced in one place, for every kind of connection
        super().__init__(files, reveal(connection.url).partition("://")[2].rstrip("/"))

    def entries(self) -> list[Entry]:
        try:
            return list(self._walk(self.root, "")) or super().entries()
        except FileNotFoundError:
            self.greet()
            return []  # a prefix exists only while there is an object under it

    def greet(self) -> None:
        bucket, _, prefix = self.root.partition("/")
        with suppress(PermissionError):  # the server is there, and a client may let us write without letting us list
            self.files.call_s3("list_objects_v2", Bucket=bucket, Prefix=prefix and f"{prefix}/", MaxKeys=1)

    def upload(self, local: Path, name: str) -> None:
        self.files.put_file(str(local), self._path(name))

    def discard_draft(self, name: str) -> None:
        pass

    def remove_if_empty(self, folder: str) -> None:
        pass

    def _entry(self, name: str, info: Mapping[str, Any]) -> Entry:
        return Entry(name, info["name"], info["size"], info["ETag"], info["LastModified"].timestamp())
