"""A query on a SQL database, seen as one Parquet file whose version is a digest of its rows."""

import hashlib
import shutil
import ssl
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import certifi
import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.settings.transfer import LOOPBACK, Source
from indexsmith.transfer.places import require_extra
from indexsmith.transfer.places.base import Entry, Place, existing_file
from indexsmith.transfer.secrets import reveal, reveal_address

_BATCH_ROWS = 50_000
_SILENT_PROBES = 3  # unanswered TCP keepalives after which the server is taken to be gone


class Database(Place):
    def __init__(self, source: Source, home: Home, name: str, since: date, scratch: Path) -> None:
        super().__init__(None, "")
        self._engine = engine_for(source, home)
        self._name, self._rows = f"{name}.parquet", scratch / "rows.parquet"
        self._query = sqlalchemy.text(source.query or "")
        self._values = {"since": since.isoformat() if self._engine.name == "sqlite" else since}

    def close(self) -> None:
        self._engine.dispose()

    def entries(self) -> list[Entry]:
        """Run the query. Its digest is a sum over the rows, as a database may give them in any order."""
        digest, blocks = 0, []
        for names, rows in self._batches():
            digest += sum(int.from_bytes(hashlib.sha256(repr(tuple(row)).encode()).digest()) for row in rows)
            blocks.append(pa.Table.from_arrays([_array(cells) for cells in zip(*rows, strict=True)], names))
        if not blocks:
            return []
        whole = _joined(blocks)
        pq.write_table(whole, self._rows)
        version = hashlib.sha256(repr((whole.column_names, digest)).encode()).hexdigest()
        return [Entry(self._name, str(self._rows), None, version)]

    def download(self, entry: Entry, copy: Path) -> None:
        shutil.copyfile(entry.path, copy)

    def _batches(self) -> Iterator[tuple[list[str], Sequence[Any]]]:
        """In one transaction, which is never committed, and is read-only where the database can make it so."""
        options: dict[str, Any] = {"postgresql_readonly": True} if self._engine.name == "postgresql" else {}
        try:
            with self._engine.connect().execution_options(stream_results=True, **options) as connection:
                if self._engine.name == "sqlite":
                    connection.exec_driver_sql("PRAGMA query_only = ON")
                result = connection.execute(self._query, self._values)
                names = list(result.keys())
                if len(set(names)) < len(names):
                    raise IndexsmithError("Two of the query's columns have the same name. Rename one with AS.")
                for rows in result.partitions(_BATCH_ROWS):
                    yield names, rows
        except sqlalchemy.exc.DBAPIError as error:
            cause = str(error.orig).strip().splitlines()[0]
            if isinstance(error, sqlalchemy.exc.OperationalError | sqlalchemy.exc.InterfaceError):
                raise ConnectionError(cause) from None
            if error.connection_invalidated:
                raise ConnectionError(cause) from None
            raise IndexsmithError(f"The database refused the query: {cause}. Mend `query`.") from None


def engine_for(source: Source, home: Home) -> sqlalchemy.Engine:
    try:
        url = sqlalchemy.make_url(reveal_address(source.database or ""))
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise IndexsmithError("`database` is not an address. Write it like postgresql://user@host/name.") from None
    if source.password:
        url = url.set(password=reveal(source.password))
    if url.drivername in ("postgres", "postgresql"):
        require_extra("postgres")
        url = url.set(drivername="postgresql+psycopg2")
    if url.drivername.startswith("postgresql+psycopg"):
        url = url.set(query=_postgres_options(source, home, url.host) | dict(url.query))
    elif url.get_backend_name() == "sqlite":  # which would make an empty database where there is none
        url = url.set(database=existing_file(url.database or "", "database", home))
    try:
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except (ImportError, sqlalchemy.exc.NoSuchModuleError) as error:
        raise IndexsmithError(f"No driver for {url.drivername} is installed ({error}). Install it with pip.") from None


def _postgres_options(source: Source, home: Home, host: str | None) -> dict[str, Any]:
    """PostgreSQL's own default checks no certificate, and waits for hours on a connection that has gone dead."""
    seconds = str(max(round(source.timeout_seconds), 2))
    options = dict.fromkeys(("connect_timeout", "keepalives_idle", "keepalives_interval"), seconds)
    options["keepalives_count"] = str(_SILENT_PROBES)
    if source.ca_file or (host and host not in LOOPBACK):
        trusted = source.ca_file and existing_file(source.ca_file, "ca_file", home)
        options["sslmode"] = "verify-full"
        options["sslrootcert"] = trusted or ssl.get_default_verify_paths().cafile or certifi.where()
    return options


def _array(cells: Sequence[Any]) -> pa.Array:
    """Cells of mixed or unusual types become text, which the loader reads as it would a file's."""
    try:
        array = pa.array(cells)
        if not isinstance(array.type, pa.BaseExtensionType) and not pa.types.is_nested(array.type):
            return array
    except (pa.ArrowException, TypeError, OverflowError):
        pass
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def _joined(blocks: list[pa.Table]) -> pa.Table:
    columns = []
    for name in blocks[0].column_names:
        parts = [block.select([name]) for block in blocks]
        try:
            columns.append(pa.concat_tables(parts, promote_options="permissive")[name])
        except pa.ArrowException:
            columns.append(pa.chunked_array([chunk.cast(pa.string()) for part in parts for chunk in part[name].chunks]))
    return pa.Table.from_arrays(columns, blocks[0].column_names)
