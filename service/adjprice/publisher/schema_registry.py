"""Fetches the schemas that ticks name, and holds the input back until they are there."""

import asyncio
import ssl
import time
from urllib.parse import quote, unquote, urlsplit
from uuid import UUID

import aiohttp
import msgspec
import structlog

from adjprice.errors import Refusal
from adjprice.feeds.schemas.framing import SchemaId, with_schema_id
from adjprice.feeds.schemas.store import Schemas
from adjprice.kafka.backoff import Backoff
from adjprice.kafka.credentials import basic_authorization, read_secret, tls_context
from adjprice.kafka.interfaces import Fetched, Partition
from adjprice.settings import Settings

log = structlog.get_logger()
# A shard waits this long for a schema, and then goes on with its other duties.
WAIT_SECONDS = 0.25
FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS, REQUEST_SECONDS = 0.5, 5.0, 10.0
MAX_ANSWER_BYTES, MAX_REFERENCES, MAX_AT_ONCE = 4_000_000, 100, 8
# One of a registry's nodes may lack a schema that another has just taken.
ASK_AGAIN_SECONDS = 2.0
_UNKNOWN_KEPT = 10_000
# The registry's own codes for a subject, version or schema that it lacks. A bare 404 is a wrong address.
_NOT_FOUND = range(40400, 40500)


class _Reference(msgspec.Struct):
    name: str
    subject: str
    version: int


class _Answer(msgspec.Struct, rename="camel"):
    schema: str
    schema_type: str | None = None
    references: list[_Reference] | None = None


class _Failure(msgspec.Struct):
    error_code: int


class _Unknown(Exception):
    """The registry has answered, and lacks what was asked for."""


class SchemaRegistry:
    """One for a replica, so that a schema is fetched once for all its shards and recoveries."""

    def __init__(self, settings: Settings) -> None:
        self.schemas = (
            Schemas(settings.schema_fields, settings.schema_types) if settings.schema_registry_url else None
        )
        self._settings = settings
        self._urls = settings.schema_registry_urls
        self._tls: ssl.SSLContext | bool = True
        if any(url.startswith("https") for url in self._urls):
            client_files = settings.schema_registry_cert_file, settings.schema_registry_key_file
            self._tls = tls_context(settings.schema_registry_ca_file, *client_files)
        # A secret that cannot be read should stop the start, and not pause the first tick.
        for url in self._urls:
            self._headers(url)
        self._fetching: dict[SchemaId, asyncio.Task[None]] = {}
        # For an id that every address has denied: from when on a second denial is believed.
        self._believed_from: dict[SchemaId, float] = {}
        # For an unknown id, where each partition ended when we asked. It may be registered after that.
        self._unknown_before: dict[SchemaId, dict[Partition, int]] = {}
        self._backoff = Backoff(FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS)
        self._retry_at = 0.0

    @property
    def problem(self) -> str | None:
        # The shard that met the failure may have gone to another replica, and then nothing asks again.
        is_awaited = self._fetching or time.monotonic() < self._retry_at + REQUEST_SECONDS
        cause = self._backoff.cause if is_awaited else None
        return cause and f"input is paused for a schema: {cause}"

    async def readable(self, answers: dict[Partition, Fetched]) -> dict[Partition, Fetched]:
        """`answers`, each cut short before its first record whose schema is not settled."""
        wanted = {
            number: place for place, each in answers.items() for _, number in self._unsettled(place, each)
        }
        if not self.schemas or not wanted:
            return answers
        ends = {place: max(fetched.end_offset, fetched.next_offset) for place, fetched in answers.items()}
        for number, place in wanted.items():
            is_due = time.monotonic() >= max(self._retry_at, self._believed_from.get(number, 0))
            if is_due and len(self._fetching) < MAX_AT_ONCE and number not in self._fetching:
                settling = self._settle(self.schemas, number, self._subject(place), ends)
                self._fetching[number] = asyncio.create_task(settling)
        if self._fetching:
            done, _ = await asyncio.wait(self._fetching.values(), timeout=WAIT_SECONDS)
            for task in done:
                task.result()
        else:
            await asyncio.sleep(WAIT_SECONDS)
        return {place: self._cut(place, fetched) for place, fetched in answers.items()}

    def _subject(self, place: Partition) -> str:
        """As Confluent's serializers name it by default."""
        trades_of = {filtered: trades for trades, filtered in self._settings.filtered_topics.items()}
        return f"{trades_of.get(place.topic, place.topic)}-value"

    def _unsettled(self, place: Partition, fetched: Fetched) -> list[tuple[int, SchemaId]]:
        """The place in the batch and the schema id of each record that must wait."""
        if not self.schemas:
            return []
        needed = self.schemas.needed
        return [
            (index, number)
            for index, record in enumerate(fetched.records)
            if (number := needed(with_schema_id(record.value, record.headers, has_registry=True))) is not None
            and record.offset >= self._unknown_before.get(number, {}).get(place, 0)
        ]

    def _cut(self, place: Partition, fetched: Fetched) -> Fetched:
        for index, _ in self._unsettled(place, fetched):
            return fetched._replace(
                records=fetched.records[:index], next_offset=fetched.records[index].offset
            )
        return fetched

    async def _settle(
        self, schemas: Schemas, number: SchemaId, subject: str, ends: dict[Partition, int]
    ) -> None:
        try:
            try:
                answer, references = await self._fetch(number, subject)
                schemas.add(number, answer.schema_type or "AVRO", answer.schema, references)
                log.info("fetched a schema", id=str(number))
            except _Unknown as unknown:
                schemas.refuse(number, f"schema id {number} {unknown}")
                self._note_denial(number, ends)
            self._backoff.reset()
        except (ConnectionError, Refusal) as error:
            if self._backoff.failed(str(error)):
                log.warning("input is paused for a schema", id=str(number), cause=str(error))
        finally:
            self._retry_at = time.monotonic() + self._backoff.seconds
            del self._fetching[number]

    def _note_denial(self, number: SchemaId, ends: dict[Partition, int]) -> None:
        """Only the first costs a wait, or a stream of such records would hold up all others."""
        if number in self._believed_from:
            self._unknown_before.setdefault(number, {}).update(ends)
            return
        if len(self._unknown_before) >= _UNKNOWN_KEPT:
            for settled in self._unknown_before:
                del self._believed_from[settled]
            self._unknown_before.clear()
        self._believed_from[number] = time.monotonic() + ASK_AGAIN_SECONDS

    async def _fetch(self, number: SchemaId, subject: str) -> tuple[_Answer, dict[str, str]]:
        """From the first address that has it."""
        failures = []
        denial = None
        for url in self._urls:
            parts = urlsplit(url)
            address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
            try:
                async with aiohttp.ClientSession(
                    connector=aiohttp.TCPConnector(ssl=self._tls),
                    headers=self._headers(url),
                    timeout=aiohttp.ClientTimeout(REQUEST_SECONDS),
                ) as session:
                    return await _with_references(session, address, number, subject)
            except _Unknown as unknown:
                denial = unknown
            except (aiohttp.ClientError, OSError, ValueError) as error:
                cause = f"no answer in {REQUEST_SECONDS:g} s" if isinstance(error, TimeoutError) else error
                failures.append(f"the schema registry at {address} failed: {cause}")
        raise denial or ConnectionError("; ".join(failures))

    def _headers(self, url: str) -> dict[str, str]:
        """Read for each fetch, so that a secret in a file can be replaced while the service runs."""
        settings = self._settings
        parts = urlsplit(url)
        headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        token = read_secret(settings.schema_registry_token, settings.schema_registry_token_file, "token")
        if token.strip():
            headers["Authorization"] = f"Bearer {token.strip()}"
        elif user := settings.schema_registry_username or unquote(parts.username or ""):
            file = settings.schema_registry_password_file
            password = read_secret(settings.schema_registry_password, file)
            password = (password.strip() if file else password) or unquote(parts.password or "")
            headers["Authorization"] = basic_authorization(user, password)
        return headers


async def _with_references(
    session: aiohttp.ClientSession, address: str, number: SchemaId, subject: str
) -> tuple[_Answer, dict[str, str]]:
    references: dict[str, str] = {}
    asked: set[str] = set()

    async def follow(answer: _Answer) -> None:
        for reference in answer.references or ():
            if reference.name in asked:
                continue
            asked.add(reference.name)
            if len(asked) > MAX_REFERENCES:
                raise _Unknown(f"has more than {MAX_REFERENCES} references")
            url = f"{address}/subjects/{quote(reference.subject, safe='')}/versions/{reference.version}"
            # A version that was deleted softly still serves the schemas that refer to it.
            if not (found := await _get(session, url) or await _get(session, f"{url}?deleted=true")):
                raise _Unknown(f"refers to {reference.subject} version {reference.version}, which is gone")
            await follow(found)
            references[reference.name] = found.schema

    if isinstance(number, UUID):
        # A registry that has no GUIDs lacks the route too, and that must not pause the input for ever.
        if not (answer := await _get(session, f"{address}/schemas/guids/{number}", any_404=True)):
            raise _Unknown("is not in the registry, or the registry does not look schemas up by GUID")
    else:
        # One number may be another schema in each context. The subject tells which, if it is right.
        url = f"{address}/schemas/ids/{number}"
        if not (answer := await _get(session, f"{url}?subject={subject}") or await _get(session, url)):
            raise _Unknown("is not in the registry")
    await follow(answer)
    return answer, references


async def _get(session: aiohttp.ClientSession, url: str, *, any_404: bool = False) -> _Answer | None:
    """None only where the registry itself says that there is no such thing."""
    async with session.get(url, allow_redirects=False) as response:
        body = bytearray()
        async for chunk in response.content.iter_any():
            body += chunk
            if len(body) > MAX_ANSWER_BYTES:
                raise ValueError(f"its answer has more than {MAX_ANSWER_BYTES:,} bytes")
    if response.status == 404 and any_404:
        return None
    try:
        if response.status == 200:
            return msgspec.json.decode(body, type=_Answer)
        if response.status == 404 and msgspec.json.decode(body, type=_Failure).error_code in _NOT_FOUND:
            return None
    except (msgspec.MsgspecError, RecursionError):
        pass
    if response.status in (401, 403):
        raise ValueError(
            f"HTTP {response.status}; check schema_registry_username and its password, or the token"
        )
    advice = "; check ADJPRICE_SCHEMA_REGISTRY_URL" if response.status < 429 else ""
    raise ValueError(f"HTTP {response.status}, and no schema{advice}")
