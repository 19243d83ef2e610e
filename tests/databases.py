"""Fixtures for both databases. The tests start a real PostgreSQL themselves, on a socket of its own."""

import contextlib
import ctypes
import itertools
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import pytest

USER = "seller"
PASSWORD = "correct-horse-battery"

_LINUX_CAPABILITY_VERSION_3, _CAP_DAC_OVERRIDE = 0x20080522, 1 << 1


def postgres_binaries():
    """The folders that hold `initdb`. Debian keeps it off the PATH."""
    folders = []
    if on_path := shutil.which("initdb"):
        folders.append(Path(on_path).resolve().parent)
    folders += sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    return [folder for folder in folders if (folder / "initdb").exists()]


class PostgresServer:
    """A server that lasts for a `with` block. It asks for a password, and opens no network port.

    Without `fsync` it still survives its own crash, though not the machine's, and the tests run far faster.
    """

    def __init__(self, parent=None, fsync=True):
        self._parent, self._fsync = parent, fsync
        self._names = (f"store_{number}" for number in itertools.count())
        # PostgreSQL refuses to run as root.
        self._account = {"user": "nobody", "extra_groups": []} if os.geteuid() == 0 else {}

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="askprice-pg-", dir=self._parent))
        try:
            self._initialise()
            self.start()
        except BaseException:
            shutil.rmtree(self.folder)
            raise
        return self

    def __exit__(self, *_):
        self.stop("immediate")
        shutil.rmtree(self.folder)

    def _initialise(self):
        self._binaries = postgres_binaries()[0]
        if self._account:
            shutil.chown(self.folder, "nobody")
        (self.folder / "password").write_text(PASSWORD)
        (self.folder / "password").chmod(0o644)
        options = ["--auth=scram-sha-256", "--pwfile=password", "--encoding=UTF8", "--locale=C", "--no-sync"]
        self._run("initdb", "--pgdata=data", f"--username={USER}", *options)
        with (self.folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write(f"listen_addresses = ''\nunix_socket_directories = '{self.folder}'\nport = 5432\n")
            settings.write(f"fsync = {self._fsync}\n")

    def _run(self, program, *arguments):
        command = [self._binaries / program, *arguments]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, **self._account)
        assert done.returncode == 0, done.stdout + done.stderr

    @property
    def running(self):
        return (self.folder / "data" / "postmaster.pid").exists()

    def start(self):
        if not self.running:
            self._run("pg_ctl", "start", "--pgdata=data", "--log=log", "--wait")

    def stop(self, mode="fast"):
        """Stop the server. `immediate` is a crash: the next start has to recover."""
        if self.running:
            self._run("pg_ctl", "stop", "--pgdata=data", f"--mode={mode}", "--wait")

    def restart(self, mode="fast"):
        self.stop(mode)
        self.start()

    def url(self, name="postgres"):
        return f"postgresql://{USER}:{PASSWORD}@/{name}?host={self.folder}&port=5432"

    def new_database(self):
        """The URL of an empty database."""
        name = next(self._names)
        run_sql(self.url(), f"CREATE DATABASE {name}")
        return self.url(name)

    def drop_database(self, url):
        run_sql(self.url(), f"DROP DATABASE {urlsplit(url).path.lstrip('/')} WITH (FORCE)")


def with_silence_allowed(url, seconds):
    """The URL for clients that count as frozen after this long."""
    return f"{url}&options=-c%20idle_in_transaction_session_timeout%3D{round(1000 * seconds)}"


def run_sql(location, statement, parameters=None):
    """Run one statement behind the store's back, and return its rows. Parameters are written `:name`."""
    import sqlalchemy as sa

    url = location.replace("://", "+psycopg://", 1) if "://" in location else f"sqlite:///{location}"
    engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with engine.connect() as connection:
        result = connection.execute(sa.text(statement), parameters)
        return [tuple(row) for row in result] if result.returns_rows else []


class EmptyDatabase(NamedTuple):
    kind: str
    location: str

    def sql(self, statement, **parameters):
        return run_sql(self.location, statement, parameters)


@pytest.fixture(scope="session")
def postgres():
    if not postgres_binaries():
        pytest.skip("PostgreSQL is not installed: found no initdb")
    with PostgresServer(fsync=False) as server:
        yield server


@pytest.fixture
def postgres_url(postgres):
    url = postgres.new_database()
    yield url
    postgres.start()  # In case the test failed while it had the server stopped.
    postgres.drop_database(url)


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    if request.param == "sqlite":
        return EmptyDatabase("sqlite", str(tmp_path / "askprice.db"))
    return EmptyDatabase("postgresql", request.getfixturevalue("postgres_url"))


# For a test of what doesn't depend on the database.
sqlite_alone = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


@contextlib.contextmanager
def as_an_ordinary_user():
    """Root may write any file. In the block, this thread and those that it starts may not."""
    if os.geteuid() != 0:
        yield
        return
    libc, header = ctypes.CDLL(None), (ctypes.c_uint32 * 2)(_LINUX_CAPABILITY_VERSION_3, 0)
    capabilities = (ctypes.c_uint32 * 6)()
    assert libc.capget(header, capabilities) == 0
    effective = capabilities[0]
    capabilities[0] &= ~_CAP_DAC_OVERRIDE
    assert libc.capset(header, capabilities) == 0
    try:
        yield
    finally:
        capabilities[0] = effective
        libc.capset(header, capabilities)


@contextlib.contextmanager
def read_only(location, folder_too=True):
    """In the block, new connections can only read the database."""
    if "://" in location:
        name, server = urlsplit(location).path.lstrip("/"), re.sub(r"/store_\d+", "/postgres", location)
        run_sql(server, f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        yield
        run_sql(server, f"ALTER DATABASE {name} RESET default_transaction_read_only")
        return
    paths = [Path(location), *([Path(location).parent] if folder_too else [])]
    modes = [path.stat().st_mode for path in paths]
    try:
        for path, mode in zip(paths, modes, strict=True):
            path.chmod(mode & ~0o222)
        with as_an_ordinary_user():
            yield
    finally:
        for path, mode in zip(paths, modes, strict=True):
            path.chmod(mode)


@contextlib.contextmanager
def listening(event, listener, target=None):
    """Call `listener` at each such event of SQLAlchemy's."""
    import sqlalchemy as sa

    sa.event.listen(target or sa.Engine, event, listener)
    try:
        yield
    finally:
        sa.event.remove(target or sa.Engine, event, listener)
