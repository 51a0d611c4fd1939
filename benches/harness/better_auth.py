"""Better Auth from npm, on the same PostgreSQL, with as many signed-in devices as Tenantry has."""

import os
import secrets
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path

from .client import Answer, answers, call, cookie_header
from .load import Load, request
from .postgres import Postgres
from .processes import BENCHES, Process, free_port, output, running
from .site import DEVICES


class BetterAuth:
    def __init__(self, folder: Path, postgres: Postgres) -> None:
        self.folder, self.port = folder / "better-auth", free_port()
        shutil.copytree(BENCHES / "better-auth", self.folder, ignore=shutil.ignore_patterns("node_modules"))
        output("npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline", cwd=self.folder)
        self.host = {"Host": f"127.0.0.1:{self.port}"}
        self.devices: list[Answer] = []
        self.settings = {
            "PATH": os.environ["PATH"],
            "NODE_ENV": "production",
            "PORT": str(self.port),
            "DATABASE_URL": postgres.create_database("better_auth"),
            "BETTER_AUTH_SECRET": secrets.token_hex(32),
        }

    def serving(self, cookie_cache: bool) -> AbstractContextManager[Process]:
        env = self.settings | {"COOKIE_CACHE": "on" if cookie_cache else "off"}
        command: list[object] = ["node", self.folder / "server.mjs"]
        return running(command, self.folder / "log", lambda: answers(self.port, "/api/auth/ok"), env=env)

    def sign_up(self) -> None:
        def one(number: int) -> Answer:
            user = {"name": f"User {number}", "email": f"user-{number}@example.com", "password": secrets.token_hex(8)}
            return call(self.port, "/api/auth/sign-up/email", {"Origin": f"http://127.0.0.1:{self.port}"}, user)

        with ThreadPoolExecutor(4) as pool:
            self.devices = list(pool.map(one, range(DEVICES)))

    def sessions(self, cookie_cache: bool) -> Load:
        names = ["better-auth.session_token"] + ["better-auth.session_data"] * cookie_cache
        exchanges = []
        for device in self.devices:
            headers = self.host | cookie_header({name: device.cookies[name] for name in names})
            exchanges.append((device.body["user"]["id"], request("/api/auth/get-session", headers)))
        return Load(self.port, "body", exchanges)
