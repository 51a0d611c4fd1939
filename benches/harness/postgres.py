"""A throwaway PostgreSQL with default settings."""

import os
import pwd
import re
import secrets
import shutil
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .processes import CORES, free_port, output, running


def find_programs() -> Path:
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = shutil.which("initdb") or (debian and debian[-1])
    if not initdb:
        raise SystemExit("The benchmark needs PostgreSQL 15 or later, with initdb and pgbench.")
    return Path(initdb).resolve().parent


class Postgres:
    def __init__(self, cleanup: ExitStack, folder: Path) -> None:
        self.programs, self.port, password = find_programs(), free_port(), secrets.token_hex(16)
        self.password = password
        self.client = {"PGHOST": "127.0.0.1", "PGPORT": str(self.port), "PGPASSWORD": password, "PGUSER": "postgres"}
        self.version = output(self.programs / "postgres", "--version").split()[2]
        home = folder / "postgres"
        home.mkdir(mode=0o700)
        (home / "password").write_text(password)
        options: dict[str, Any] = {"cwd": home, "env": {"LC_ALL": "C.UTF-8"}}
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            user = pwd.getpwnam("postgres")
            folder.chmod(0o711)
            for path in (home, home / "password"):
                os.chown(path, user.pw_uid, user.pw_gid)
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        initdb = "--no-sync --username=postgres --auth=scram-sha-256 --pwfile=password data"
        output(self.programs / "initdb", *initdb.split(), **options)
        command = [self.programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", ""]
        cleanup.enter_context(running(command, folder / "postgres.log", self.is_ready, signal.SIGQUIT, **options))
        self.sql("postgres", f"CREATE ROLE bench LOGIN PASSWORD '{password}'")

    def is_ready(self) -> bool:
        return subprocess.run([self.programs / "pg_isready", "--quiet"], env=self.client).returncode == 0

    def create_database(self, name: str) -> str:
        """Returns its URL, for an owner to whom row-level security applies."""
        self.sql("postgres", f"CREATE DATABASE {name} OWNER bench")
        return f"postgres://bench:{self.password}@127.0.0.1:{self.port}/{name}"

    def sql(self, database: str, script: str, **variables: int) -> str:
        """As the superuser, who sees every realm."""
        settings = [f"--set={name}={value}" for name, value in (variables | {"ON_ERROR_STOP": 1}).items()]
        return output(self.programs / "psql", "-XqAt", *settings, database, input=script, env=self.client).strip()

    def pgbench(self, database: str, script: Path, clients: int, seconds: int, **variables: int) -> float:
        """Runs of `script` a second, as the database's owner."""
        load = ["--no-vacuum", "--protocol=prepared", f"--client={clients}", f"--jobs={CORES}", f"--time={seconds}"]
        load += [f"--define={name}={value}" for name, value in variables.items()]
        printed = output(self.programs / "pgbench", *load, "-U", "bench", "-f", script, database, env=self.client)
        return float(re.findall(r"tps = ([\d.]+)", printed)[0])
