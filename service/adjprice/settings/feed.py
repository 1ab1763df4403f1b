"""Settings of how ticks are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import BaseModel, Field, SecretStr, field_validator, model_validator

from adjprice.exchanges import exchange_of
from adjprice.records.tick import Kind
from adjprice.settings.schema_fields import parse_source
from adjprice.settings.values import Pairs, Seconds
from adjprice.times import SECOND_NS

FeedName = Literal["native", "massive", "alpaca", "databento"]
"""Each but the first is a module in `feeds/vendors/`."""
CONDITION_MEANINGS = (
    "regular", "odd_lot", "extended_hours", "average_price", "cash", "next_day", "seller", "contingent",
    "price_variation", "out_of_sequence", "prior_reference", "derivatively_priced", "official_open",
    "official_close", "closing_auction", "corrected_close", "withdrawn",
)  # fmt: skip


@dataclass(frozen=True)
class FeedOptions:
    """All that decides what a record means. Filters and shards compare every field but `strict`."""

    feed: str = "native"
    currency: str = "USD"
    symbol_map: Mapping[str, str] = field(default_factory=dict)
    odd_lots: bool = False
    extended_hours: bool = False
    future_tolerance_ns: int = 10 * SECOND_NS
    # Otherwise a quote is only counted, whatever is in it.
    quotes: bool = False
    listing_markets: Mapping[str, str] = field(default_factory=dict)
    condition_map: Mapping[str, str] = field(default_factory=dict)
    # A trade with an unknown condition then sets no price.
    strict: bool = False
    schema_fields: Mapping[str, str] = field(default_factory=dict)
    schema_types: Mapping[str, str] = field(default_factory=dict)


class FeedSettings(BaseModel):
    feed: FeedName = Field("native", description="The ticks' format")
    currency: str = Field("USD", pattern="^[A-Z]{3}$", description="Of a native tick that names none")
    symbol_map: Pairs = Field({}, description="The feed's symbols to the book's: BRK/B=BRK.B,ASM.AS=ASM:EUR")
    listing_markets: Pairs = Field({}, description="Where the tape does not tell who lists a share: SPY=ARCX")
    odd_lots: bool = Field(False, description="Let odd lots set a price")
    extended_hours: bool = Field(False, description="Let trades marked as extended hours set a price")
    condition_map: Pairs = Field({}, description="What other sale conditions mean: OL=odd_lot,R6=regular")
    future_tolerance: Seconds = Field(10, description="A tick further ahead of the wall clock is refused")

    schema_registry_url: str | None = Field(
        None, repr=False, description="For Avro or Protobuf ticks; several with commas between them"
    )
    schema_fields: Pairs = Field({}, description="A schema's names for a tick's fields: sym=symbol,px=price")
    schema_types: Pairs = Field({}, description="What its records' names mean: Fill=trade,Order=ignore")
    schema_registry_username: str | None = Field(None, description="The registry's user, or API key")
    schema_registry_password: SecretStr | None = Field(None, description="Its password, or API secret")
    schema_registry_password_file: Path | None = Field(None, description="A file that holds the password")
    schema_registry_token: SecretStr | None = Field(None, description="A bearer token, in place of a user")
    schema_registry_token_file: Path | None = Field(None, description="A file that holds the token")
    schema_registry_ca_file: Path | None = Field(None, description="Authorities to trust; else the system's")
    schema_registry_cert_file: Path | None = Field(None, description="A client certificate, for mutual TLS")
    schema_registry_key_file: Path | None = Field(None, description="That certificate's key")

    @field_validator("condition_map")
    @classmethod
    def _known_conditions(cls, pairs: dict[str, str]) -> dict[str, str]:
        return _checked_meanings(pairs, CONDITION_MEANINGS)

    @field_validator("schema_types")
    @classmethod
    def _known_kinds(cls, pairs: dict[str, str]) -> dict[str, str]:
        return _checked_meanings(pairs, (*get_args(Kind), "ignore"))

    @field_validator("schema_fields")
    @classmethod
    def _known_fields(cls, pairs: dict[str, str]) -> dict[str, str]:
        for name, target in pairs.items():
            parse_source(name, target)
        return pairs

    @model_validator(mode="after")
    def _check_registry(self) -> Self:
        # Not a field's own check, whose message would repeat a password in the address.
        if not all(map(_is_web_address, self.schema_registry_urls)):
            raise ValueError("schema_registry_url must be an address such as https://registry:8081")
        for name in ("schema_fields", "schema_types"):
            if getattr(self, name) and not self.schema_registry_url:
                raise ValueError(f"{name} needs schema_registry_url")
        has_password = self.schema_registry_password or self.schema_registry_password_file
        if bool(self.schema_registry_username) != bool(has_password):
            raise ValueError("schema_registry_username goes with schema_registry_password or its _file")
        return self

    @property
    def schema_registry_urls(self) -> list[str]:
        return (
            [url.strip() for url in self.schema_registry_url.split(",")] if self.schema_registry_url else []
        )

    @field_validator("listing_markets")
    @classmethod
    def _known_exchanges(cls, markets: dict[str, str]) -> dict[str, str]:
        for exchange in markets.values():
            if not exchange_of(exchange):
                raise ValueError(
                    f"{exchange} is no exchange's code; expected one such as N, 10, XNYS or ARCX"
                )
        return markets

    @property
    def feed_options(self) -> FeedOptions:
        # `quotes` and `strict` are pricing settings, which `Settings` joins to these.
        given = dict(self)
        given["quotes"] = given.get("quotes") or given.get("midpoint_spread") is not None
        given["future_tolerance_ns"] = round(self.future_tolerance * SECOND_NS)
        return FeedOptions(**{name: given[name] for name in vars(FeedOptions()) if name in given})


def _checked_meanings(pairs: Mapping[str, str], meanings: Sequence[str]) -> dict[str, str]:
    for name, meaning in pairs.items():
        if not name or meaning.lower() not in meanings:
            raise ValueError(f"{name}={meaning}: after the = comes one of {', '.join(meanings)}")
    return {name: meaning.lower() for name, meaning in pairs.items()}


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
