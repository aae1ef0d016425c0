"""Safe copying and replacing of SQLite files, whose content may be partly in a -wal or -journal."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path

from gridshift.errors import FileError, FormatError, printable
from gridshift.io.safe_writing import replacing_file

_WAIT_SECONDS = 1.0  # for another program's lock
_MOST_PARAMETERS = 999  # in a statement, before SQLite 3.32
_KEPT_STATEMENTS = 16  # Those of insert_rows are large, and the last of each call differs.
_CACHE_KIB = 8192  # so that the pages of a chunk that was read ahead are there to be updated
_IN_USE = ("SQLITE_BUSY", "SQLITE_LOCKED")
_NOT_A_DATABASE = ("SQLITE_NOTADB", "SQLITE_CORRUPT")
_FAILED_WRITE = ("SQLITE_FULL", "SQLITE_IOERR")


def quote_sql_name(name: str) -> str:
    """Return a table's or column's name quoted for SQL."""
    return '"' + name.replace('"', '""') + '"'


def sqlite_object_type(database: sqlite3.Connection, name: str) -> str | None:
    """Return SQLite's type of the object with this name, such as "table" or "view", or None."""
    query = "SELECT type FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type != 'index'"
    row = database.execute(query, [name]).fetchone()
    return row[0] if row else None


def has_column(database: sqlite3.Connection, table: str, column: str) -> bool:
    """True if there is such a table, and it has this column."""
    query = "SELECT 1 FROM pragma_table_info(?) WHERE name = ? COLLATE NOCASE"
    return bool(database.execute(query, (table, column)).fetchone())


def insert_rows(
    database: sqlite3.Connection, table: str, columns: Sequence[Sequence[object]]
) -> None:
    """Insert rows, given column by column, into a table.

    Each statement takes many rows, as executemany would hand the GIL back and forth for each.
    """
    width = len(columns)
    values: list[object] = [None] * (width * len(columns[0]))
    for n, column in enumerate(columns):
        values[n::width] = column
    row, step = f"({','.join(['?'] * width)})", _MOST_PARAMETERS // width * width
    for start in range(0, len(values), step):
        some = values[start : start + step]
        rows = ",".join([row] * (len(some) // width))
        database.execute(f"INSERT INTO {table} VALUES {rows}", some)


def columns_read_by_view(database: sqlite3.Connection, view: str) -> set[tuple[str, str]]:
    """Return the (table, column) pairs that an SQL view reads, in lower case. It is not run."""
    read, stubbed = set(), set()

    def record_column_read(action: int, table: str | None, column: str | None, *_: object) -> int:
        if action == sqlite3.SQLITE_READ:
            read.add((str(table).lower(), str(column).lower()))
        return sqlite3.SQLITE_OK

    database.set_authorizer(record_column_read)
    while True:
        try:
            database.execute(f"EXPLAIN SELECT * FROM {quote_sql_name(view)}").close()
            break
        except sqlite3.OperationalError as error:
            missing = str(error).partition("no such function: ")[2]  # one of GDAL's, say
            if not missing or missing in stubbed:
                break
            stubbed.add(missing)
            database.create_function(missing, -1, lambda *_: None)
    database.set_authorizer(None)
    return read


def connect_sqlite(path: str, query: str = "mode=rw") -> sqlite3.Connection:
    """Open an SQLite file in autocommit mode. `query` holds the options of its URI."""
    # SQLite takes no host in a URI, so that of a Windows share becomes part of the path.
    uri = re.sub("^file://(?!/)", "file:////", Path(os.path.realpath(path)).as_uri()) + f"?{query}"
    return sqlite3.connect(
        uri, _WAIT_SECONDS, isolation_level=None, cached_statements=_KEPT_STATEMENTS, uri=True
    )


def _has_sqlite_error_code(error: Exception, codes: tuple[str, ...]) -> bool:
    return str(getattr(error, "sqlite_errorname", "")).startswith(codes)


@contextlib.contextmanager
def translating_sqlite_errors(source: str) -> Iterator[None]:
    """Turn SQLite's errors about `source`, or about a copy of it, into gridshift's.

    A failed write becomes a plain OSError, to which `replacing_file` adds the output's name.
    """
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if _has_sqlite_error_code(error, _FAILED_WRITE):
            raise OSError(f"{error}; the disk may be full") from error
        if _has_sqlite_error_code(error, _IN_USE):
            raise FileError(f"{source}: another program is writing to it; try again") from None
        raise FormatError(f"{source}: {printable(str(error)[:200])}") from error


@contextlib.contextmanager
def replacing_database(target: str) -> Iterator[tuple[str, sqlite3.Connection | None]]:
    """Yield a temporary path that will replace `target`, and a connection that locks the old file.

    The connection is None if there is no old database. The old file's journals are removed with it,
    since SQLite would play them into the new one.
    """
    journals = [os.path.realpath(target) + ending for ending in ("-wal", "-journal", "-shm")]
    with replacing_file(target, stale=journals) as path, contextlib.ExitStack() as stack:
        lock_holder = None
        try:
            if os.path.isfile(target):
                old = stack.enter_context(contextlib.closing(connect_sqlite(target)))
                # In WAL mode this fails if the file is so much as open elsewhere.
                old.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; ROLLBACK")
                lock_holder = old
        except (sqlite3.Error, UnicodeDecodeError) as error:
            stack.close()
            has_journal = any(map(os.path.exists, journals))
            if _has_sqlite_error_code(error, _IN_USE) or (
                has_journal and not _has_sqlite_error_code(error, _NOT_A_DATABASE)
            ):
                raise FileError(
                    f"{target}: cannot replace it: it is open in another program; close it there, "
                    "or write to another file"
                ) from None
        yield path, lock_holder


@contextlib.contextmanager
def editing_database_copy(
    source: str, path: str, lock_holder: sqlite3.Connection | None
) -> Iterator[sqlite3.Connection]:
    """Copy all that is committed in `source` to `path`, and yield the copy in one transaction.

    No trigger fires in it. `lock_holder` is a connection to `source`, if there is one already.
    """
    with (
        contextlib.nullcontext(lock_holder) if lock_holder else open_database_read_only(source)
    ) as original:
        original.execute("BEGIN")
        original.execute("SELECT count(*) FROM sqlite_master")  # which takes the read lock
        (journal_mode,) = original.execute("PRAGMA journal_mode").fetchone()
        # Copying the file is far faster than SQLite's backup. But it would miss what is in a -wal,
        # and closing a file ends all of a process's locks on it.
        if lock_holder or journal_mode == "wal":
            with _open_scratch_database(path) as database:
                original.backup(database)
        else:
            shutil.copyfile(source, path)
        original.execute("ROLLBACK")
    with _open_scratch_database(path) as database:
        database.executescript(
            "PRAGMA foreign_keys = OFF; PRAGMA temp_store = MEMORY; "
            f"PRAGMA cache_size = -{_CACHE_KIB}; PRAGMA ignore_check_constraints = ON; BEGIN"
        )
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' ORDER BY rowid"
        triggers = database.execute(query).fetchall()
        for name, _ in triggers:
            database.execute(f"DROP TRIGGER {quote_sql_name(str(name))}")
        yield database
        for _, statement in triggers:
            database.execute(str(statement))
        database.execute("COMMIT")
        if journal_mode == "wal":
            database.execute("PRAGMA journal_mode = WAL")


@contextlib.contextmanager
def _open_scratch_database(path: str) -> Iterator[sqlite3.Connection]:
    """Open a copy that is thrown away if anything fails, and is synced before it is renamed."""
    with contextlib.closing(connect_sqlite(path, "mode=rwc")) as database:
        database.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = OFF; PRAGMA journal_mode = OFF"
        )
        yield database


def open_database_read_only(source: str) -> contextlib.closing[sqlite3.Connection]:
    """Open a database for reading, so that it stays as it is and nothing is left beside it."""
    real = os.path.realpath(source)
    if os.path.exists(real + "-wal"):  # a connection that may write would fold it in
        return contextlib.closing(connect_sqlite(real, "mode=ro"))
    if os.path.exists(real + "-journal") or os.access(os.path.dirname(real), os.W_OK):
        # Only such a connection rolls a crashed write back, and removes the -wal that it makes.
        return contextlib.closing(connect_sqlite(real))
    return contextlib.closing(connect_sqlite(real, "immutable=1"))
