"""Secrets and certificates from files, for the brokers, the token endpoint and the schema registry."""

import base64
import ssl
from pathlib import Path

from pydantic import SecretStr

from adjprice.errors import Refusal


def read_secret(value: SecretStr | None, file: Path | None, what: str = "password") -> str:
    try:
        if file:
            return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise Refusal(f"{file}: the {what} file cannot be read ({type(error).__name__})") from None
    return value.get_secret_value() if value else ""


def basic_authorization(user: str, password: str) -> str:
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


def tls_context(ca: Path | None, cert: Path | None, key: Path | None, password: str = "") -> ssl.SSLContext:
    """Without `ca`, the system's authorities are trusted."""
    try:
        context = ssl.create_default_context(cafile=ca)
        if cert:
            # Never None, or OpenSSL would ask for it on the terminal.
            context.load_cert_chain(cert, key, password)
    except OSError as error:
        names = ", ".join(str(file) for file in (ca, cert, key) if file)
        raise Refusal(
            f"the TLS files ({names}) cannot be loaded; check the key's password too: {error}"
        ) from None
    return context
