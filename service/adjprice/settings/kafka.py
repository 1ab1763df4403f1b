"""Settings of the connection to Kafka."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, Field, SecretStr, model_validator

from adjprice.settings.values import Pairs, Seconds, Servers


def _batches(text: str) -> str:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not all(re.fullmatch(r"[\w.-]+/\d+@\d+", name) for name in names):
        raise ValueError("expected TOPIC/PARTITION@OFFSET as the log gives it, with commas between several")
    return ",".join(names)


def _token_url(url: str) -> str:
    parts = urlsplit(url)
    local = parts.scheme == "http" and parts.hostname in ("localhost", "127.0.0.1", "::1")
    if not (local or (parts.scheme == "https" and parts.hostname)):
        raise ValueError("expected an https:// address, since the client secret is sent to it")
    return url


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
    skip_batches: Annotated[str, AfterValidator(_batches)] = Field(
        "", description="Damaged batches to go on without, as the log names them"
    )

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="How to talk to the brokers"
    )
    ssl_ca_file: Path | None = Field(None, description="Authorities to trust; the system's if unset")
    ssl_cert_file: Path | None = Field(None, description="The client's certificate, for mutual TLS")
    ssl_key_file: Path | None = Field(None, description="The certificate's key")
    ssl_key_password: SecretStr | None = Field(None, description="The key's password")
    ssl_key_password_file: Path | None = Field(None, description="A file that holds the key's password")
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"] = Field(
        "PLAIN", description="The SASL mechanism"
    )
    sasl_username: str | None = Field(None, description="The SASL user, or the OAuth client id")
    sasl_password: SecretStr | None = Field(None, description="The SASL password, or the OAuth client secret")
    sasl_password_file: Path | None = Field(None, description="A file that holds the SASL password")
    oauth_token_url: Annotated[str, AfterValidator(_token_url)] | None = Field(
        None, description="For OAUTHBEARER: the endpoint that gives tokens for client credentials"
    )
    oauth_scope: str | None = Field(None, description="The scope to ask that endpoint for")
    oauth_token_file: Path | None = Field(None, description="For OAUTHBEARER: a file that holds a token")
    oauth_extensions: Pairs = Field({}, description="SASL extensions, such as logicalCluster=lkc-1")
    aws_region: str | None = Field(None, description="For AWS_MSK_IAM: the cluster's region")

    @model_validator(mode="after")
    def _check_account(self) -> Self:
        mechanism = self.sasl_mechanism
        has_account = self.sasl_username and (self.sasl_password or self.sasl_password_file)
        if not self.security_protocol.startswith("SASL"):
            if mechanism in ("OAUTHBEARER", "AWS_MSK_IAM"):
                raise ValueError(f"{mechanism} needs security_protocol=SASL_SSL")
        elif mechanism == "AWS_MSK_IAM":
            if not self.aws_region:
                raise ValueError("AWS_MSK_IAM needs aws_region")
        elif mechanism == "OAUTHBEARER" and bool(self.oauth_token_url) == bool(self.oauth_token_file):
            raise ValueError("OAUTHBEARER needs either oauth_token_url or oauth_token_file")
        elif (mechanism != "OAUTHBEARER" or self.oauth_token_url) and not has_account:
            raise ValueError("SASL needs sasl_username, and sasl_password or sasl_password_file")
        return self
