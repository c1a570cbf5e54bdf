"""Real PostgreSQL servers on loopback, each in a temporary directory."""

import contextlib
import glob
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import uuid
from pathlib import Path

import pytest

from harness import Process, wait_for

# PostgreSQL refuses to run as root.
AS_OWNER = {"user": "postgres", "cwd": "/"} if os.getuid() == 0 else {}


def program(name):
    found = shutil.which(name, path=":".join(
        [*sorted(glob.glob("/usr/lib/postgresql/*/bin"), reverse=True), os.environ["PATH"]]))
    return found or pytest.skip("PostgreSQL is not installed")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def url_of(database, *servers):
    hosts = ",".join(f"127.0.0.1:{server.port}" for server in servers)
    return f"postgresql://zircon@{hosts}/{database}"


class Server:
    """A new cluster, or with `primary` a standby of that one."""

    def __init__(self, primary=None):
        self.port = free_port()
        self.process = None
        self.primary = primary

    def __enter__(self):
        self.data = Path(tempfile.mkdtemp(prefix="zircon-postgres-"))
        try:
            if AS_OWNER:
                shutil.chown(self.data, AS_OWNER["user"])
            if self.primary:
                self.tool("pg_basebackup", "-d", url_of("postgres", self.primary), "-R",
                          "--checkpoint=fast", "--no-sync")
            else:
                self.tool("initdb", "-U", "zircon", "-A", "trust", "-E", "UTF8", "--locale=C",
                          "--no-sync")
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.data)

    def tool(self, name, *args):
        subprocess.run([program(name), "-D", self.data, *args], check=True,
                       stdout=subprocess.DEVNULL, **AS_OWNER)

    def start(self):
        # The tests kill processes, not the machine, so what was written survives without a sync.
        self.process = Process([program("postgres"), "-D", self.data, "-p", self.port, "-h",
                                "127.0.0.1", "-k", "", "-F"], **AS_OWNER)
        self.process.wait_stderr("ready to accept (read.only )?connections")

    def kill(self):
        """Ends every process of the server at once, with no shutdown checkpoint."""
        if self.process and self.process.running:
            self.process.stop(None, signal.SIGQUIT)

    def psql(self, database="postgres", user="zircon"):
        return [program("psql"), "-XAtq", "-h", "127.0.0.1", "-p", str(self.port), "-U", user, "-d",
                database]

    def sql(self, statement, database="postgres", user="zircon"):
        result = subprocess.run(
            [*self.psql(database, user), "-c", statement], capture_output=True, encoding="utf-8",
            env=os.environ | {"PGCLIENTENCODING": "UTF8", "PGTZ": "UTC"})
        assert result.returncode == 0, result.stderr
        return result.stdout.strip()

    def new_database(self):
        name = f"db_{uuid.uuid4().hex}"
        self.sql(f"CREATE DATABASE {name}")
        return name

    def require_standby(self):
        """From now on, a commit returns only when a standby has it on disk."""
        self.sql("ALTER SYSTEM SET synchronous_standby_names = '*'")
        self.sql("SELECT pg_reload_conf()")
        wait_for(lambda: self.sql("SELECT sync_state FROM pg_stat_replication") == "sync",
                 "a synchronous standby")

    def promote(self):
        assert self.sql("SELECT pg_promote()") == "t"


class Pooler:
    """PgBouncer before a server, giving each transaction the next of its connections."""

    def __init__(self, server, spawn):
        self.port = free_port()
        config = server.data / f"pgbouncer-{self.port}.ini"
        config.write_text("\n".join([
            "[databases]", f"* = host=127.0.0.1 port={server.port} user=zircon", "[pgbouncer]",
            "listen_addr = 127.0.0.1", f"listen_port = {self.port}", "unix_socket_dir =",
            "auth_type = any", "pool_mode = transaction", "server_round_robin = 1", ""]))
        found = shutil.which("pgbouncer", path=os.environ["PATH"] + ":/usr/sbin")
        spawn(found or pytest.skip("PgBouncer is not installed"), config,
              **AS_OWNER).wait_stderr("process up")


class Cable:
    """Carries TCP to a server. Once a client has sent `cut_after`, all passes no more."""

    def __init__(self, server):
        self.server, self.cut_after, self.cut = server, None, threading.Event()
        self.sockets = [socket.create_server(("127.0.0.1", 0))]
        self.port = self.sockets[0].getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        for end in self.sockets:
            with end, contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with contextlib.suppress(OSError):
            while client := self.sockets[0].accept()[0]:
                ends = client, socket.create_connection(("127.0.0.1", self.server.port))
                self.sockets += ends
                for way in ends, ends[::-1]:
                    threading.Thread(target=self._carry, args=way, daemon=True).start()

    def _carry(self, source, target):
        with contextlib.suppress(OSError):
            while (data := source.recv(65536)) and not self.cut.is_set():
                if self.cut_after and self.cut_after in data:
                    data = data[:data.index(self.cut_after) + len(self.cut_after)]
                    self.cut.set()
                target.sendall(data)
