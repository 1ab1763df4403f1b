"""Secrets and certificates from files, for the brokers, the token endpoint and the schema registry."""

from pathlib import Path

from pydantic import SecretStr

from adjprice.errors import Refusal


def read_secret(value: SecretStr | None, file: Path | None, what: str = "password") -> str | None:
    try:
        if file:
            return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise Refusal(f"{file}: the {what} file cannot be read ({type(error).__name__})") from None
    return value.get_secret_value() if value else None
