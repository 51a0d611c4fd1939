"""Single requests to a loopback port, for setting a measurement up."""

import json
from dataclasses import dataclass
from http.client import HTTPConnection
from typing import Any


@dataclass
class Answer:
    body: Any
    cookies: dict[str, str]


def call(port: int, path: str, headers: dict[str, str], body: object = None) -> Answer:
    """A POST if there is a body. Anything but a success raises."""
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        if body is None:
            connection.request("GET", path, headers=headers)
        else:
            connection.request("POST", path, json.dumps(body).encode(), headers | {"Content-Type": "application/json"})
        response = connection.getresponse()
        text = response.read().decode()
    finally:
        connection.close()
    if not 200 <= response.status < 300:
        raise RuntimeError(f"{path} answered {response.status}: {text[:300]}")
    pairs = (cookie.split(";")[0].partition("=") for cookie in response.headers.get_all("Set-Cookie", []))
    cookies = {name: value for name, _, value in pairs if value}
    return Answer(json.loads(text) if text.startswith("{") else text, cookies)


def answers(port: int, path: str) -> bool:
    try:
        call(port, path, {})
    except (OSError, RuntimeError):
        return False
    return True


def cookie_header(cookies: dict[str, str]) -> dict[str, str]:
    return {"Cookie": "; ".join(f"{name}={value}" for name, value in cookies.items())}
