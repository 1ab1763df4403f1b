"""Ticks written by Confluent's own serializers, and a small registry for what a real one will not do."""

import json
import threading
from functools import cached_property
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit
from uuid import UUID

from confluent_kafka.schema_registry import (
    SchemaRegistryClient,
    header_schema_id_serializer,
    topic_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pool, message_factory

from adjprice.feeds.schemas.proto_text import parse_proto


class Writers:
    """With `headers`, a list, the schema's id is put there, and not in front of the value."""

    def __init__(self, url, topic="trades"):
        self.url, self.topic = url, topic

    @cached_property
    def client(self):
        return SchemaRegistryClient({"url": self.url})

    def avro(self, schema, headers=None):
        """A function from a dict to a record."""
        text = json.dumps(schema) if isinstance(schema, dict | list) else schema
        serialize = AvroSerializer(self.client, text, conf=_form(headers))
        return lambda tick: serialize(tick, self._context(headers))

    def protobuf(self, message, headers=None):
        serialize = ProtobufSerializer(type(message), self.client, conf=_form(headers))
        return serialize(message, self._context(headers))

    def json(self, schema, tick, headers=None):
        text = json.dumps({"$schema": "http://json-schema.org/draft-07/schema#", "type": "object"} | schema)
        return JSONSerializer(text, self.client, conf=_form(headers))(tick, self._context(headers))

    def _context(self, headers):
        return SerializationContext(self.topic, MessageField.VALUE, headers)


def _form(headers):
    strategy = {"subject.name.strategy": topic_subject_name_strategy}
    return strategy if headers is None else strategy | {"schema.id.serializer": header_schema_id_serializer}


class Registry(Writers):
    """For faults, and for GUIDs, which Apicurio 2 lacks.

    `fault` is a status and a body to give for every GET. `authorization` is the header that it demands.
    """

    def __init__(self, tls=None):
        self.schemas, self.subjects, self.asked = [], {}, []
        self.fault = self.authorization = None
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.registry = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        super().__init__(f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}")
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def register(self, subject, schema):
        """Returns the schema as the registry describes it."""
        if schema not in self.schemas:
            self.schemas.append(schema)
        versions = self.subjects.setdefault(subject, [])
        if schema not in versions:
            versions.append(schema)
        place = {
            "subject": subject,
            "id": self.schemas.index(schema) + 1,
            "guid": str(UUID(int=2**127 + self.schemas.index(schema) + 1)),
            "version": versions.index(schema) + 1,
        }
        return schema | place

    def get(self, path):
        match path:
            case ["schemas", "ids", number] if 0 < int(number) <= len(self.schemas):
                return 200, self.schemas[int(number) - 1]
            case ["schemas", "guids", guid] if 0 < UUID(guid).int - 2**127 <= len(self.schemas):
                return 200, self.schemas[UUID(guid).int - 2**127 - 1]
            case ["schemas", "ids" | "guids", _]:
                return 404, {"error_code": 40403, "message": "Schema not found"}
            case ["subjects", subject, "versions", version] if subject in self.subjects:
                return 200, self.register(subject, self.subjects[subject][int(version) - 1])
            case ["subjects", *_]:
                return 404, {"error_code": 40401, "message": "Subject not found"}
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        registry = self.server.registry
        registry.asked.append(self.path)
        if self.headers["Authorization"] != registry.authorization:
            self._answer(401, {"error_code": 401, "message": "Unauthorized"})
        else:
            self._answer(*registry.fault or registry.get(self._parts()))

    def do_POST(self):
        schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self._answer(200, self.server.registry.register(self._parts()[1], schema))

    def _parts(self):
        return [unquote(part) for part in urlsplit(self.path).path.split("/")[1:]]

    def _answer(self, status, body):
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


def record_of(name="Trade", **types):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in types.items()]}


def proto_class(text, name):
    pool, file = descriptor_pool.DescriptorPool(), parse_proto(text)
    file.name = "ticks.proto"
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))
