"""Child processes that end with their `with` block, and their memory."""

import os
import re
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

BENCHES = Path(__file__).resolve().parent.parent
CORES = len(os.sched_getaffinity(0))
Process = subprocess.Popen[bytes]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def output(*command: object, **options: Any) -> str:
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, timeout=600, **options)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return str(done.stdout)


@contextmanager
def running(
    command: list[object], log: Path, ready: Callable[[], bool], stop: int = signal.SIGKILL, **options: Any
) -> Iterator[Process]:
    with log.open("ab") as file:
        arguments = [str(part) for part in command]
        process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=file, stderr=file, **options)
    try:
        deadline = time.monotonic() + 60
        while not ready():
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.005)
        yield process
    finally:
        process.send_signal(stop)
        process.wait()


def resident_mb(process: Process) -> float:
    """In millions of bytes."""
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0]) * 1024 / 1e6


@contextmanager
def sampling_memory(process: Process) -> Iterator[list[float]]:
    samples, finished = [resident_mb(process)], threading.Event()

    def sample() -> None:
        while not finished.wait(0.1):
            samples.append(resident_mb(process))

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield samples
    finally:
        finished.set()
        sampler.join()
