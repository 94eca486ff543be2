"""Sends one message through Apprise. It is run as a process of its own, and imports no biaxlab.

That keeps the addresses out of every log of the test's process, and lets a hung service be killed.
It reads JSON with `addresses`, and `title` and `body` if it is to send; and prints a JSON list
that says, for each address, whether all went well.
"""

import json
import logging
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def _serve(address: str, order: dict[str, Any]) -> bool:
    import apprise

    try:
        service = apprise.Apprise()
        if not service.add(address):
            return False
        return "body" not in order or bool(
            service.notify(
                title=order["title"],
                body=order["body"],
                notify_type=order["kind"],
                body_format=apprise.NotifyFormat.TEXT,
            )
        )
    except Exception:  # its text may hold the address
        return False


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    given = json.load(sys.stdin)
    _serve("json://localhost", {})  # Apprise finds its services once, which threads must not race
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda address: _serve(address, given), given["addresses"]))
    sys.stdout.write(f"\n{json.dumps(results)}\n")
