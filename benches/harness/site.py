"""A Tenantry installation with seeded tenants, and 1,000 users in it who have signed-in devices."""

import secrets
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from .client import answers, call, cookie_header
from .load import Load, request
from .postgres import Postgres
from .processes import BENCHES, CORES, Process, free_port, output, running

DEVICES = 1000
LOGIN = "/api/v1/auth/login"
VERIFY = "/auth/verify?permission=team.view"
# All load comes from one address, and each device refreshes many times a minute.
RAISED_LIMITS = {"IP_RATE_LIMIT": "1000000000", "REFRESH_RATE_LIMIT": "1000000000"}
CHEAPEST_HASH = {"ARGON2_MEMORY_KIB": "19456", "ARGON2_PASSES": "2"}


@dataclass
class User:
    id: str
    host: dict[str, str]
    credentials: dict[str, str]
    # The headers that prove a device, by "cookie" or "bearer".
    proofs: dict[str, dict[str, str]] = field(default_factory=dict)
    refresh_token: str = ""


class Site:
    def __init__(self, binary: Path, folder: Path, postgres: Postgres, tenants: int, each: int) -> None:
        self.binary, self.postgres, self.each, self.port = binary, postgres, each, free_port()
        self.database, self.password = f"tenants_{tenants}", f"Aa1-{secrets.token_hex(8)}"
        self.folder = folder / self.database
        self.folder.mkdir()
        self.settings = RAISED_LIMITS | {
            "APP_URL": f"http://localhost:{self.port}",
            "LISTEN_ADDR": f"127.0.0.1:{self.port}",
            "DATABASE_URL": postgres.create_database(self.database),
            **{name: secrets.token_hex(32) for name in ("JWT_SECRET", "PASSWORD_PEPPER", "APP_KEY")},
        }
        costs: dict[str, dict[str, str]] = {"root": {}, "cheap": CHEAPEST_HASH}
        for name, cost in costs.items():
            create = f"admin create --email {name}@example.com --password-stdin --permanent".split()
            output(binary, *create, input=self.password, env=self.settings | cost, cwd=self.folder)
        postgres.sql(self.database, (BENCHES / "seed.sql").read_text(), tenants=tenants, each=each)
        self.users = [self.user(number) for number in range(0, tenants * each, tenants * each // DEVICES)]

    def user(self, number: int) -> User:
        return User(
            id=f"00000002-0000-7000-8000-{number:012x}",
            host={"Host": f"tenant-{number // self.each}.localhost:{self.port}"},
            credentials={"email": f"user-{number:07}@example.com", "password": self.password},
        )

    def serving(self, settings: dict[str, str] | None = None) -> AbstractContextManager[Process]:
        env = self.settings | (settings or {})
        log = self.folder / "log"
        return running([self.binary, "serve"], log, lambda: answers(self.port, "/readyz"), env=env, cwd=self.folder)

    def sign_in(self, *proofs: str) -> None:
        """Real logins, against the cheapest hash; the users then get their full-cost hash back."""
        self.copy_hash_of("cheap")
        with self.serving(CHEAPEST_HASH), ThreadPoolExecutor(2 * CORES) as pool:
            for proof in proofs:
                list(pool.map({"cookie": self.sign_in_browser, "bearer": self.sign_in_app}[proof], self.users))
        self.copy_hash_of("root")
        # So that PostgreSQL does not catch up on the seeding during a measurement.
        self.postgres.sql(self.database, "VACUUM ANALYZE; CHECKPOINT;")

    def copy_hash_of(self, admin: str) -> None:
        ids = ",".join(f"'{user.id}'" for user in self.users)
        source = f"SELECT password_hash FROM admins WHERE email = '{admin}@example.com'"
        self.postgres.sql(self.database, f"UPDATE users SET password_hash = ({source}) WHERE id IN ({ids})")

    def sign_in_app(self, user: User) -> None:
        tokens = call(self.port, LOGIN, user.host, user.credentials).body
        user.proofs["bearer"] = user.host | {"Authorization": f"Bearer {tokens['access_token']}"}
        user.refresh_token = tokens["refresh_token"]

    def sign_in_browser(self, user: User) -> None:
        cookies = call(self.port, "/sanctum/csrf-cookie", user.host).cookies
        headers = user.host | cookie_header(cookies) | {"X-XSRF-TOKEN": cookies["XSRF-TOKEN"]}
        cookies |= call(self.port, LOGIN, headers, user.credentials).cookies
        user.proofs["cookie"] = user.host | cookie_header(cookies)

    def central_admin(self) -> dict[str, str]:
        """The headers of one who has just signed in."""
        host = {"Host": f"localhost:{self.port}"}
        tokens = call(self.port, LOGIN, host, {"email": "root@example.com", "password": self.password}).body
        return host | {"Authorization": f"Bearer {tokens['access_token']}"}

    def finish_logins(self) -> None:
        """Waits for the logins that wrk has left in the queue."""
        under_way = "SELECT count(*) FROM lockouts WHERE in_flight > 0 AND in_flight_expires_at > now()"
        while self.postgres.sql(self.database, under_way) != "0":
            time.sleep(0.1)

    def health(self, port: int) -> Load:
        return Load(port, "body", [("ok", request("/healthz", user.host)) for user in self.users])

    def checks(self, proof: str) -> Load:
        return Load(self.port, "header", [(user.id, request(VERIFY, user.proofs[proof])) for user in self.users])

    def me(self, proof: str) -> Load:
        exchanges = [(user.id, request("/api/v1/auth/me", user.proofs[proof])) for user in self.users]
        return Load(self.port, "body", exchanges)

    def logins(self, connections: int) -> Load:
        exchanges = [(user.id, request(LOGIN, user.host, user.credentials)) for user in self.users]
        return Load(self.port, "body", exchanges, connections)

    def refreshes(self) -> Load:
        """Good for one run, which uses the tokens up."""
        path = "/api/v1/auth/refresh"
        exchanges = [(user.id, request(path, user.host, {"refresh_token": user.refresh_token})) for user in self.users]
        return Load(self.port, "refresh", exchanges)
