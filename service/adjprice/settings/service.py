"""Settings of the service: its topics, shards, HTTP and logs."""

from typing import Literal, Self, get_args

from pydantic import BaseModel, Field, model_validator

from adjprice.settings.values import Name, Names, Seconds

# Topics that a deployment may lack, by the first word of their settings.
OptionalTopic = Literal["heartbeats", "closes", "quotes"]


class ServiceSettings(BaseModel):
    trades_topic: Names = Field("trades", description="Input topics, with commas between them")
    prices_topic: Name = Field("adjusted-prices", description="Topic of prices")
    terms_topic: Name = Field("adjusted-terms", description="Topic of terms")
    memos_topic: Name = Field("adjprice-memos", description="Topic of changes to the book")
    dead_letters_topic: Name = Field("adjprice-dead-letters", description="Topic of refused ticks")
    state_topic: Name = Field("adjprice-state", description="Topic of the service's own state")
    heartbeats_topic: Name = Field("adjprice-heartbeats", description="Topic of each shard's signs of life")
    closes_topic: Name = Field("adjusted-closes", description="Topic of each session's closing prices")
    quotes_topic: Name = Field("adjusted-quotes", description="Topic of bids and asks")
    filtered: bool = Field(False, description="Read the ticks that adjprice filter has copied")
    filtered_topic: Names = Field(
        "adjprice-filtered-trades", description="Where the filter copies to: one name for each trades topic"
    )
    filter_look_back: Seconds = Field(30, description="How far back the filter reads again for a new symbol")
    shards: int = Field(1, ge=1, le=256, description="How many shards the series are split among")
    create_topics: bool = Field(True, description="Create missing topics")
    partitions: int = Field(4, ge=1, description="Of the trades and prices topics, when created")
    replication_factor: int | None = Field(
        None, ge=1, description="Of created topics; the number of brokers, up to 3, if unset"
    )
    keep_prices: Seconds = Field(86400, description="How long compaction spares prices, when created")
    start_from: Literal["earliest", "latest"] | Seconds = Field(
        "earliest", description="Where a first start begins: earliest, latest, or a duration ago"
    )
    idle_wait: Seconds = Field(1, description="Under clock=event, how long an idle partition is waited for")
    commit_interval: Seconds = Field(
        0, le=1, description="The longest that a price waits for others to share its transaction"
    )
    accept_data_loss: bool = Field(
        False, description="Go on after records were lost to retention or a recreated topic"
    )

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
    def filtered_topics(self) -> dict[str, str]:
        """By trades topic. Empty unless each has a name of its own, which only `filtered` insists on."""
        names = self.filtered_topic.split(",")
        fit = len(names) == len(self.trades_topics) and not {*names} & {*self._required_topics()}
        return dict(zip(self.trades_topics, names, strict=True)) if fit else {}

    @property
    def input_topics(self) -> list[str]:
        """Those that shards read."""
        return self.filtered_topic.split(",") if self.filtered else self.trades_topics

    def optional_topic(self, kind: OptionalTopic) -> str | None:
        """None where the name is the default, and the deployment uses it for one of its other topics."""
        name: str = getattr(self, f"{kind}_topic")
        is_default = name == ServiceSettings.model_fields[f"{kind}_topic"].default
        return None if is_default and name in self._required_topics() else name

    def _required_topics(self) -> list[str]:
        own = [self.prices_topic, self.terms_topic, self.memos_topic, self.dead_letters_topic]
        return [*self.trades_topics, *own, self.state_topic]

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        topics = [*self._required_topics(), *filter(None, map(self.optional_topic, get_args(OptionalTopic)))]
        if self.filtered:
            topics += self.input_topics
            if len(self.input_topics) != len(self.trades_topics):
                raise ValueError("filtered_topic needs one name for each trades topic")
        if repeated := next((name for name in topics if topics.count(name) > 1), None):
            raise ValueError(f"two topic settings both name {repeated}; each needs its own topic")
        return self
