"""Keeps passwords out of messages and logs."""

import re
from urllib.parse import unquote

_IN_URL = re.compile(r"(?:^|://)[^:/@]*:(?!//)(.+)@")
_IN_QUERY = re.compile(r"password\s*=\s*([^&\s]+)", re.IGNORECASE)


def masked(text: str, *urls: str) -> str:
    """The text, with the password of each URL starred out wherever it stands."""
    secrets = {found for url in urls for pattern in (_IN_URL, _IN_QUERY) for found in pattern.findall(url)}
    # An unescaped sign splits a password, and a driver then quotes its pieces as a host or a port.
    secrets |= {piece for secret in secrets for piece in re.split(r"[@/?#]", secret) if len(piece) > 2}
    for secret in sorted(secrets | set(map(unquote, secrets)), key=len, reverse=True):
        text = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", text)
    return text


def one_line(error: BaseException, *urls: str) -> str:
    return masked(str(error).strip().partition("\n")[0] or type(error).__name__, *urls)
