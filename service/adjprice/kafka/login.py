"""SASL: passwords, and tokens from a file, an OAuth endpoint or AWS's signer."""

import asyncio
import time
from typing import Any, NamedTuple
from urllib.parse import quote_plus

import msgspec
from aiokafka.abc import AbstractTokenProvider

from adjprice.errors import needs_extra
from adjprice.kafka.credentials import basic_authorization, read_secret, tls_context
from adjprice.settings.kafka import KafkaSettings

# Every connection logs in, so a token is shared. It is renewed at half its life, or after this long.
REUSE_SECONDS = 300


class _Token(NamedTuple):
    text: str
    renew_at: float
    expires_at: float


_tokens: dict[object, _Token] = {}


def sasl_options(settings: KafkaSettings) -> dict[str, Any]:
    password = read_secret(settings.sasl_password, settings.sasl_password_file)
    if settings.sasl_mechanism in ("OAUTHBEARER", "AWS_MSK_IAM"):
        return {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": Tokens(settings, password)}
    account = {"sasl_plain_username": settings.sasl_username, "sasl_plain_password": password}
    return {"sasl_mechanism": settings.sasl_mechanism} | account


class _Grant(msgspec.Struct):
    access_token: str = ""
    expires_in: float = 60
    error: str = "no access_token"


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """A failure is a ConnectionError: like a broker that is down, it is shown and tried again."""

    def __init__(self, settings: KafkaSettings, secret: str) -> None:
        self._settings, self._secret = settings, secret
        self._obtain = self._from_endpoint
        if settings.sasl_mechanism == "AWS_MSK_IAM":
            try:
                from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
            except ImportError:
                raise needs_extra("sasl_mechanism=AWS_MSK_IAM", "msk") from None
            self._sign, self._obtain = MSKAuthTokenProvider.generate_auth_token, self._from_aws
        elif settings.oauth_token_file:
            self._obtain = self._from_file

    def extensions(self) -> dict[str, str]:
        return self._settings.oauth_extensions

    async def token(self) -> str:
        settings = self._settings
        key = settings.oauth_token_url, settings.sasl_username, self._secret, settings.oauth_scope
        source = (*key, settings.oauth_token_file, settings.aws_region)
        token = _tokens.get(source, _Token("", 0, 0))
        if (now := time.time()) >= token.renew_at:
            try:
                text, seconds = await self._obtain()
                token = _Token(text, now + min(seconds / 2, REUSE_SECONDS), now + seconds)
            except Exception as error:  # Neither aiohttp's errors nor AWS's have one base class.
                if time.time() >= token.expires_at:
                    raise ConnectionError(f"no token to log in with: {str(error) or 'no answer'}") from None
                # Not at once, or every connection would wait for an endpoint that does not answer.
                retry_at = time.time() + settings.kafka_timeout
                token = token._replace(renew_at=min(retry_at, token.expires_at))
            _tokens[source] = token
        return token.text

    async def _from_file(self) -> tuple[str, float]:
        file = self._settings.oauth_token_file
        if len(words := read_secret(None, file, "token").split()) != 1:
            raise ValueError(f"{file} should hold a token and nothing else")
        return words[0], 0

    async def _from_aws(self) -> tuple[str, float]:
        try:
            token, _ = await asyncio.to_thread(self._sign, self._settings.aws_region)
        except AttributeError:
            raise ValueError("no AWS credentials were found") from None
        # The credentials that signed it may end sooner than it says.
        return token, 60

    async def _from_endpoint(self) -> tuple[str, float]:
        import aiohttp

        settings, url = self._settings, str(self._settings.oauth_token_url)
        account = quote_plus(settings.sasl_username or ""), quote_plus(self._secret)
        headers = {"Authorization": basic_authorization(*account)}
        form = {"grant_type": "client_credentials"}
        form |= {"scope": settings.oauth_scope} if settings.oauth_scope else {}
        trusted = tls_context(None, None, None)
        if settings.ssl_ca_file:
            trusted.load_verify_locations(settings.ssl_ca_file)
        limit = aiohttp.ClientTimeout(settings.kafka_timeout / 2)
        async with (
            aiohttp.ClientSession(timeout=limit, trust_env=url.startswith("https")) as session,
            session.post(url, data=form, headers=headers, ssl=trusted, allow_redirects=False) as response,
        ):
            try:
                grant = msgspec.json.decode(await response.read(), type=_Grant, strict=False)
            except msgspec.DecodeError:
                grant = _Grant()
        if not grant.access_token:
            raise ValueError(f"{url} answered with status {response.status}: {grant.error[:200]}")
        return grant.access_token, grant.expires_in
