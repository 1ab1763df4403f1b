"""Every setting, from flags, ADJPRICE_* variables, .env or a TOML file, in that order."""

import difflib
import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from dotenv import dotenv_values
from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationError, model_validator
from pydantic_settings import (
    BaseSettings,
    CliSettingsSource,
    NoDecode,
    SettingsConfigDict,
    SettingsError,
)

from adjprice.errors import Refusal
from adjprice.feeds.decoder import FeedOptions

PREFIX = "ADJPRICE_"
_UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}


def _seconds(value: object) -> object:
    if not isinstance(value, str):
        return value
    if match := re.fullmatch(r"(\d+(?:\.\d+)?) ?(ms|s|m|h|d)?", value.strip()):
        return float(match[1]) * _UNIT_SECONDS[match[2] or "s"]
    raise ValueError("expected seconds, or a duration such as 250ms, 30s, 15m, 2h or 1d")


def _joined(value: object) -> object:
    return ",".join(map(str, value)) if isinstance(value, list) else value


def _split(text: str) -> list[str]:
    return list(dict.fromkeys(part.strip() for part in text.split(",")))


def _topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", name):
        raise ValueError("a Kafka name is up to 200 letters, digits, dots, dashes and underscores")
    return name


def _topics(names: str) -> str:
    return ",".join(map(_topic, _split(names)))


def _servers(servers: str) -> str:
    for server in _split(servers):
        match = re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:]+\])(?::(\d{1,5}))?", server)
        if not match or int(match[1] or 0) > 65535:
            raise ValueError("expected host:port, or several with commas between them")
    return ",".join(_split(servers))


def _pairs(value: object) -> object:
    if not isinstance(value, str):
        return value
    pairs = [[side.strip() for side in pair.split("=")] for pair in _split(value) if pair]
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise ValueError("expected pairs such as BRK/B=BRK.B,ASM.AS=ASM:EUR")
    return dict(pairs)


Seconds = Annotated[float, BeforeValidator(_seconds), Field(ge=0, le=100 * 365 * 86400)]
Name = Annotated[str, AfterValidator(_topic)]


class Settings(BaseSettings):
    """Run the service. Each flag is also an ADJPRICE_* variable and a key of the --config file."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, extra="ignore", frozen=True)

    config: Path | None = Field(None, description="A TOML file of settings")
    book: Path | None = Field(None, description="The book's folder; the bundled book if unset")
    clock: Literal["wall", "event"] = Field("wall", description="wall for live trades, event for history")
    stale_after: Seconds = Field(900, description="A price is stale once a leg is older than this")
    conflate: Seconds = Field(0, description="At most one trade-caused price for a series in this time")

    feed: Literal["native", "massive", "alpaca"] = Field("native", description="The ticks' format")
    currency: str = Field("USD", pattern="^[A-Z]{3}$", description="Of a native tick that names none")
    symbol_map: Annotated[dict[str, str], NoDecode, BeforeValidator(_pairs)] = Field(
        {}, description="The feed's symbols to the book's: BRK/B=BRK.B,ASM.AS=ASM:EUR"
    )
    odd_lots: bool = Field(False, description="Let odd lots set a price")
    extended_hours: bool = Field(False, description="Let trades marked as extended hours set a price")
    future_tolerance: Seconds = Field(10, description="A tick further ahead of the wall clock is refused")
    start_from: Literal["earliest", "latest"] | Seconds = Field(
        "earliest", description="Where a first start begins: earliest, latest, or a duration ago"
    )
    idle_wait: Seconds = Field(1, description="Under clock=event, how long an idle partition is waited for")
    accept_data_loss: bool = Field(
        False, description="Go on after records were lost to retention or a recreated topic"
    )

    bootstrap_servers: Annotated[str, BeforeValidator(_joined), AfterValidator(_servers)] = Field(
        "localhost:9092", description="Kafka brokers, with commas between them"
    )
    trades_topic: Annotated[str, BeforeValidator(_joined), AfterValidator(_topics)] = Field(
        "trades", description="Input topics, with commas between them"
    )
    prices_topic: Name = Field("adjusted-prices", description="Topic of prices")
    terms_topic: Name = Field("adjusted-terms", description="Topic of terms")
    memos_topic: Name = Field("adjprice-memos", description="Topic of changes to the book")
    dead_letters_topic: Name = Field("adjprice-dead-letters", description="Topic of refused ticks")
    state_topic: Name = Field("adjprice-state", description="Topic of the service's own state")
    shards: int = Field(1, ge=1, le=256, description="How many shards the series are split among")
    create_topics: bool = Field(True, description="Create missing topics")
    partitions: int = Field(4, ge=1, description="Of the trades and prices topics, when created")
    replication_factor: int | None = Field(
        None, ge=1, description="Of created topics; the number of brokers, up to 3, if unset"
    )
    keep_prices: Seconds = Field(86400, description="How long compaction spares prices, when created")
    # Not gzip or lz4, which aiokafka runs at their slowest levels.
    compression: Literal["none", "snappy", "zstd"] = Field("none", description="Of the records published")
    kafka_timeout: Annotated[Seconds, Field(ge=1)] = Field(10, description="The deadline on a Kafka call")
    session_timeout: Annotated[Seconds, Field(ge=1)] = Field(
        6, description="How long a silent replica keeps its shards"
    )

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="How to talk to the brokers"
    )
    ssl_ca_file: Path | None = Field(None, description="Authorities to trust; the system's if unset")
    ssl_cert_file: Path | None = Field(None, description="The client's certificate, for mutual TLS")
    ssl_key_file: Path | None = Field(None, description="The certificate's key")
    ssl_key_password: SecretStr | None = Field(None, description="The key's password")
    ssl_key_password_file: Path | None = Field(None, description="A file that holds the key's password")
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        "PLAIN", description="The SASL mechanism"
    )
    sasl_username: str | None = Field(None, description="The SASL user")
    sasl_password: SecretStr | None = Field(None, description="The SASL password")
    sasl_password_file: Path | None = Field(None, description="A file that holds the SASL password")

    http_host: str = Field("127.0.0.1", description="The address that HTTP listens on")
    http_port: int = Field(8080, ge=0, le=65535, description="The HTTP port; 0 picks a free one")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="The least logged")
    log_format: Literal["auto", "json", "text"] = Field(
        "auto", description="auto is text on a terminal and JSON elsewhere"
    )

    @property
    def trades_topics(self) -> list[str]:
        return self.trades_topic.split(",")

    @property
    def feed_options(self) -> FeedOptions:
        tolerance_ns = round(self.future_tolerance * 1e9)
        return FeedOptions(
            self.feed, self.currency, self.symbol_map, self.odd_lots, self.extended_hours, tolerance_ns
        )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        own = [self.prices_topic, self.terms_topic, self.memos_topic, self.dead_letters_topic]
        topics = [*self.trades_topics, *own, self.state_topic]
        if repeated := next((name for name in topics if topics.count(name) > 1), None):
            raise ValueError(f"two topic settings both name {repeated}; each needs its own topic")
        has_password = self.sasl_password or self.sasl_password_file
        if self.security_protocol.startswith("SASL") and not (self.sasl_username and has_password):
            raise ValueError("SASL needs sasl_username, and sasl_password or sasl_password_file")
        return self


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
    found = "" if "password" in name else f" is {problem['input']!r}"
    return f"setting {name} ({PREFIX}{name.upper()}){found}: {cause}"
