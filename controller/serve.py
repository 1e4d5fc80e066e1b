"""Put the parts together and serve until told to stop."""

import logging
import signal
import sys
import threading
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from sparewire.controller.framework import start_apps
from sparewire.controller.planning import rehearse
from sparewire.controller.runtime import Runtime
from sparewire.controller.security import Address, Tls, check_bindable, check_exposure
from sparewire.controller.service import start_api
from sparewire.controller.settings import Settings, checked
from sparewire.controller.store import SqliteStore

log = logging.getLogger("sparewire")


@dataclass(frozen=True, kw_only=True)
class Endpoints:
    listen: Address
    api: Address
    tls: Tls | None = None
    insecure: bool = False


def serve(settings: Settings, endpoints: Endpoints, state: Path | None, apps: tuple[str, ...] = ()) -> None:
    settings = checked(settings)
    for flag, address in (("--listen", endpoints.listen), ("--api", endpoints.api)):
        check_exposure(address, flag, endpoints.tls, endpoints.insecure)
        check_bindable(address, flag)
    with ExitStack() as stack:
        store = SqliteStore(state)
        stack.callback(store.close)
        rehearse(settings.options)
        runtime = Runtime(settings, store)
        # A repair passes through several threads, and each would otherwise wait up to 5 ms for its turn.
        sys.setswitchinterval(0.001)
        runtime.start()
        stack.callback(runtime.stop)
        start_apps(("sparewire.controller.app", *apps), endpoints.listen, endpoints.tls, sparewire_post=runtime.post)
        stack.callback(start_api(runtime, endpoints.api, endpoints.tls).stop, 1)
        log.info(
            "scheme %s; switches connect to %s; the API is at %s",
            settings.options.scheme,
            endpoints.listen,
            endpoints.api,
        )
        if state is None:
            log.warning("no --state folder: requests made through the API will not outlive this process")
        stop = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        stop.wait()
        log.info("stopping; the switches keep their rules")
