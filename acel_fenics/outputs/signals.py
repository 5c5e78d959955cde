"""Turns SIGTERM and Ctrl-C into a request to stop after the current step."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """An event that either signal sets. Only the main thread can receive them."""
    requested = threading.Event()
    caught = (signal.SIGTERM, signal.SIGINT) if threading.current_thread() is threading.main_thread() else ()

    def request(*_: Any) -> None:
        requested.set()

    earlier = {number: signal.signal(number, request) for number in caught}
    try:
        yield requested
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
