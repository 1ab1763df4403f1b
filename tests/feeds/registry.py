"""A small schema registry on loopback, and ticks written by Confluent's own serializers."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

VALUE = SerializationContext("trades", MessageField.VALUE)


class Registry:
    """`fault` is a status and a body to give for every GET. `authorization` is the header that it demands."""

    def __init__(self, tls=None):
        self.schemas, self.subjects, self.asked = [], {}, []
        self.fault = self.authorization = None
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.registry = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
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
            "version": versions.index(schema) + 1,
        }
        return schema | place

    def get(self, path):
        match path:
            case ["schemas", "ids", number] if 0 < int(number) <= len(self.schemas):
                return 200, self.schemas[int(number) - 1]
            case ["schemas", "ids", _]:
                return 404, {"error_code": 40403, "message": "Schema not found"}
            case ["subjects", subject, "versions", version] if subject in self.subjects:
                return 200, self.register(subject, self.subjects[subject][int(version) - 1])
            case ["subjects", *_]:
                return 404, {"error_code": 40401, "message": "Subject not found"}
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}

    def avro(self, schema):
        """A function from a dict to a record."""
        text = json.dumps(schema) if isinstance(schema, dict) else schema
        serialize = AvroSerializer(SchemaRegistryClient({"url": self.url}), text)
        return lambda tick: serialize(tick, VALUE)

    def protobuf(self, message):
        return ProtobufSerializer(type(message), SchemaRegistryClient({"url": self.url}))(message, VALUE)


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
