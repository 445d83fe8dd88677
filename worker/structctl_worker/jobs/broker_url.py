"""A broker URL's options, checked, as Celery's settings. TLS verifies the chain and the host name by default."""

import math
import os
import ssl
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from structctl_schema.errors import UsageError, suggestion

_REQUIREMENTS = {"required": ssl.CERT_REQUIRED, "optional": ssl.CERT_OPTIONAL, "none": ssl.CERT_NONE}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError
    return float(text)


def _existing(path: str) -> str:
    os.stat(path)
    return path


def _number(text: str) -> int:
    if not text.isdecimal():
        raise ValueError
    return int(text)


_Reader = tuple[Callable[[str], Any], str]
_SECONDS: _Reader = _seconds, "a number of seconds"
_TRUTH: _Reader = lambda text: _TRUTHS[text.lower()], "true or false"
_TRANSPORT = dict.fromkeys(("socket_timeout", "socket_connect_timeout", "health_check_interval"), _SECONDS)
_TRANSPORT |= dict.fromkeys(("socket_keepalive", "retry_on_timeout"), _TRUTH) | {"client_name": (str, "text")}
_TLS: dict[str, _Reader] = {
    "ssl_cert_reqs": (lambda text: _REQUIREMENTS[text.lower().removeprefix("cert_")], "required, optional or none"),
    "ssl_check_hostname": _TRUTH,
    **dict.fromkeys(("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile"), (_existing, "a path that exists")),
    **dict.fromkeys(("ssl_password", "ssl_ciphers", "ssl_ca_data"), (str, "text")),
}
_KOMBUS_OWN: dict[str, _Reader] = {
    "virtual_host": (_number, "the number of a Redis database"),
    "connect_timeout": _SECONDS,
    "heartbeat": (float, "a number of seconds"),
}


def broker_settings(url: str) -> dict[str, Any]:
    """No message quotes the URL, whose password may have slipped into any part of it."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("redis", "rediss", "redis+socket") and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise UsageError("the broker URL must read redis://:PASSWORD@HOST:PORT/0, rediss://… or redis+socket://…")
    given, known, values = dict(parse_qsl(parts.query)), _TRANSPORT | _TLS | _KOMBUS_OWN, {}
    for name in given:
        if name not in known:
            hint = suggestion(name, known) or f"; it may have {', '.join(known)}"
            raise UsageError(f"the broker URL has an unknown option{hint}")
        if name in _TLS and parts.scheme != "rediss":
            raise UsageError(f"{name} needs a broker URL that starts with rediss://")
        try:
            values[name] = known[name][0](given[name])
        except (ValueError, KeyError, OSError):
            raise UsageError(f"{name} in the broker URL must be {known[name][1]}") from None
    tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True} | {
        k: v for k, v in values.items() if k in _TLS
    }
    if tls["ssl_cert_reqs"] == ssl.CERT_NONE:
        tls["ssl_check_hostname"] = False
    timeouts = {"socket_timeout": 5} | ({} if parts.scheme == "redis+socket" else {"socket_connect_timeout": 3})
    if parts.scheme != "redis+socket":  # the path is the database, and kombu takes it only from there
        path, number = parts.path.strip("/"), given.pop("virtual_host", None)
        if not (path or "0").isdecimal() or (path and number and int(path) != int(number)):
            raise UsageError("the broker URL must name one Redis database, by its number: redis://HOST:PORT/0")
        url = parts._replace(path=f"/{path or number or 0}").geturl()
    rest = urlencode({name: value for name, value in given.items() if name in _KOMBUS_OWN})
    # Given rediss://, kombu would put its own unchecked TLS in place of ours.
    bare = ("redis" + url[6:] if parts.scheme == "rediss" else url).partition("?")[0] + f"?{rest}" * bool(rest)
    return {
        "broker_read_url": bare,  # unlike broker_url, these two yield to no CELERY_BROKER_URL in the environment
        "broker_write_url": bare,
        "broker_use_ssl": tls if parts.scheme == "rediss" else False,
        "broker_transport_options": {
            "priority_steps": list(range(10)),
            **timeouts,
            **{name: value for name, value in values.items() if name in _TRANSPORT},
        },
    }
