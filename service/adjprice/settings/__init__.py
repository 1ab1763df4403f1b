"""Every setting, from flags, ADJPRICE_* variables, .env or a TOML file, in that order."""

import difflib
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dotenv import dotenv_values
from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, CliSettingsSource, SettingsConfigDict, SettingsError

from adjprice.errors import Refusal
from adjprice.settings.feed import FeedSettings
from adjprice.settings.kafka import KafkaSettings
from adjprice.settings.pricing import PricingSettings
from adjprice.settings.service import ServiceSettings
from adjprice.settings.values import Name as Name
from adjprice.settings.values import Seconds as Seconds

PREFIX = "ADJPRICE_"
# A URL may hold an account.
_SECRET_WORDS = ("password", "secret", "token", "url")


class Settings(BaseSettings, ServiceSettings, KafkaSettings, FeedSettings, PricingSettings):
    """Every setting. Each is also a flag of `adjprice run`, an ADJPRICE_* variable and a key of a file."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, extra="ignore", frozen=True)

    config: Path | None = Field(None, description="A TOML file of settings")


def load_settings(flags: Sequence[str] = (), **given: Any) -> Settings:
    """`flags` are parsed as `adjprice run` takes them; of `given`, None means not given."""
    chosen = {name: value for name, value in given.items() if value is not None}
    try:
        if flags:
            chosen |= _parse_flags(flags)
        environment = {**dotenv_values(".env", encoding="utf-8-sig"), **os.environ}
        named = {
            name.upper().removeprefix(PREFIX).lower(): value
            for name, value in environment.items()
            if name.upper().startswith(PREFIX) and value
        }
        config = chosen.get("config") or named.get("config")
        return Settings(**(_read_config(Path(config)) if config else {}) | named | chosen)
    except ValidationError as error:
        raise Refusal("\n".join(map(_explain, error.errors()))) from None
    except (SettingsError, OSError, UnicodeError) as error:
        raise Refusal(f"the settings in the environment or .env cannot be read: {error}") from None


def unknown_variables() -> list[str]:
    """Only warned of: Kubernetes sets ADJPRICE_PORT and the like for a Service of that name."""
    names = (name.removeprefix(PREFIX).lower() for name in os.environ if name.startswith(PREFIX))
    return [
        f"{PREFIX}{name.upper()} is not a setting{_suggestion(name)}"
        for name in names
        if name not in Settings.model_fields and not name.startswith(("port", "service_"))
    ]


def _parse_flags(flags: Sequence[str]) -> dict[str, Any]:
    source = CliSettingsSource[Any](
        Settings,
        cli_prog_name="adjprice run",
        cli_parse_args=list(flags),
        cli_kebab_case=True,
        cli_implicit_flags=True,
        cli_hide_none_type=True,
    )
    return source()


def _read_config(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise Refusal(f"{path}: the settings file cannot be read: {error}") from None
    for name in values.keys() - Settings.model_fields.keys():
        raise Refusal(f"{path}: {name} is not a setting{_suggestion(name)}")
    return values


def _suggestion(name: str) -> str:
    close = difflib.get_close_matches(name, Settings.model_fields, n=1)
    return f"; did you mean {close[0]}?" if close else ""


def _explain(problem: Any) -> str:
    cause = problem["msg"].removeprefix("Value error, ")
    if not problem["loc"]:
        return f"settings: {cause}"
    name = problem["loc"][0]
    found = "" if any(word in name for word in _SECRET_WORDS) else f" is {problem['input']!r}"
    return f"setting {name} ({PREFIX}{name.upper()}){found}: {cause}"
