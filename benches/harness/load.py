"""Load from wrk, with every answer checked by load.lua."""

import json
import math
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .processes import BENCHES, output

Result = dict[str, float]


class WrongAnswers(RuntimeError):
    pass


@dataclass
class Load:
    port: int
    check: Literal["header", "body", "refresh"]
    # What the answer must hold, and the request.
    exchanges: list[tuple[str, str]]
    connections: int = 32

    def run(self, seconds: float, warm_up: float = 0.5) -> Result:
        with tempfile.TemporaryDirectory(prefix="tenantry-load-") as folder:
            for thread in range(self.connections):
                share = self.exchanges[thread :: self.connections]
                Path(folder, str(thread)).write_bytes("".join(f"{want}\x1f{text}\x1e" for want, text in share).encode())
            options = [f"-t{self.connections}", f"-c{self.connections}", f"-d{math.ceil(warm_up + seconds)}s"]
            script = ["-s", BENCHES / "load.lua", f"http://127.0.0.1:{self.port}", "--", folder, self.check, warm_up]
            printed = output("wrk", *options, "--timeout=60s", *script)
        figures, _, example = printed.partition("RESULT ")[2].partition("\n")
        result: Result = json.loads(figures)
        if result["wrong"]:
            raise WrongAnswers(f"{result}, such as: {example}")
        if result["socket_errors"] or not result["answers"]:
            raise RuntimeError(f"requests went unanswered: {result}")
        return result

    def prove_check(self) -> None:
        """Expects each answer to be for a neighbour, which the check must notice."""
        wanted, requests = zip(*self.exchanges)
        try:
            Load(self.port, self.check, list(zip(wanted[1:], requests))).run(1, warm_up=0)
        except WrongAnswers:
            return
        raise RuntimeError("the check accepted answers for the wrong user")


def unscripted_rate(port: int, seconds: int) -> float:
    """Of /healthz with wrk at its cheapest, which shows how much of a scripted figure is the client's cost."""
    printed = output("wrk", "-t1", "-c32", f"-d{seconds}s", f"http://127.0.0.1:{port}/healthz")
    if "Non-2xx" in printed or "Socket errors" in printed:
        raise WrongAnswers(printed)
    return float(re.findall(r"Requests/sec:\s*([\d.]+)", printed)[0])


def request(path: str, headers: dict[str, str], body: object = None) -> str:
    """A POST if there is a body."""
    text = "" if body is None else json.dumps(body, separators=(",", ":"))
    if text:
        headers = headers | {"Content-Type": "application/json", "Content-Length": str(len(text))}
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    return f"{'POST' if text else 'GET'} {path} HTTP/1.1\r\n{lines}\r\n{text}"
