"""The only module that imports the OpenFlow framework."""

import threading
from collections.abc import Sequence
from typing import Any

from os_ken import cfg
from os_ken.base import app_manager
from os_ken.controller import controller as _registers_options  # noqa: F401
from os_ken.controller import handler, ofp_event
from os_ken.ofproto import ofproto_v1_3

from sparewire.controller.security import Address, Tls
from sparewire.topologies.errors import InputError

__all__ = ["App", "handler", "ofp_event", "ofproto_v1_3", "start_apps"]

App: Any = app_manager.OSKenApp


def start_apps(modules: Sequence[str], listen: Address, tls: Tls | None, **context: Any) -> None:
    """Load the apps in `modules`, hand each the `context`, and listen for switches."""
    cfg.CONF([], default_config_files=[], default_config_dirs=[])
    options: dict[str, Any] = {"ofp_listen_host": listen.ip, "ofp_tcp_listen_port": listen.port}
    if tls is not None:
        options |= {"ofp_ssl_listen_port": listen.port, "ca_certs": str(tls.authority)}
        options |= {"ctl_cert": str(tls.certificate), "ctl_privkey": str(tls.key)}
    for name, value in options.items():
        cfg.CONF.set_override(name, value)
    manager = app_manager.AppManager.get_instance()
    for module in modules:
        try:
            manager.load_apps([module])
        except ImportError as error:
            raise InputError(f"cannot load the app {module}: {error}") from None
        if module not in manager.applications_cls:
            raise InputError(f"cannot load the app {module}: it defines no subclass of {App.__name__}")
    # The framework's threads cannot be stopped. Started from a daemon thread they are daemons too, and end with us.
    starter = threading.Thread(target=manager.instantiate_apps, kwargs=manager.create_contexts() | context, daemon=True)
    starter.start()
    starter.join()
