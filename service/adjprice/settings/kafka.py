"""Settings of the connection to Kafka."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, SecretStr, model_validator

from adjprice.settings.values import Seconds, Servers


class KafkaSettings(BaseModel):
    bootstrap_servers: Servers = Field(
        "localhost:9092", description="Kafka brokers, with commas between them"
    )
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

    @model_validator(mode="after")
    def _check_account(self) -> Self:
        has_password = self.sasl_password or self.sasl_password_file
        if self.security_protocol.startswith("SASL") and not (self.sasl_username and has_password):
            raise ValueError("SASL needs sasl_username, and sasl_password or sasl_password_file")
        return self
