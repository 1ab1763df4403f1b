"""The messages and enums of a .proto file, for a registry that gives only its source.

The protobuf library reads only compiled files, and its compiler is not a Python package that installs
anywhere. This keeps what decoding needs; the library then checks the result and resolves its names.
"""

import re
from collections import deque
from typing import Any

from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto

_TOKEN = re.compile(
    r"""
    //[^\n]* | /\*.*?(?:\*/|\Z)                         # a comment
    | ( "(?:[^"\\\n]|\\.)*+" | '(?:[^'\\\n]|\\.)*+'     # text
      | -?[\w.]+                                        # a name or a number
      | \S )
    """,
    re.VERBOSE | re.DOTALL,
)
# Among a field's options, with a space between tokens.
_DEFAULT = re.compile(
    r"""[\[,] default = (?:(?P<quote>["'])(?P<text>.*?)(?P=quote)|(?P<word>[\w.+ -]+)) [,\]]"""
)
_SCALARS = {
    name.removeprefix("TYPE_").lower(): number
    for name, number in FieldDescriptorProto.Type.items()
    if name not in ("TYPE_GROUP", "TYPE_MESSAGE", "TYPE_ENUM")
}
# These do not bear on how a message is read.
_STATEMENTS, _BLOCKS = ("option", "reserved", "extensions"), ("service", "extend")
_OPTIONAL, _REPEATED = FieldDescriptorProto.LABEL_OPTIONAL, FieldDescriptorProto.LABEL_REPEATED


def parse_proto(text: str) -> Any:
    return _Parser(text).file()


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = deque(filter(None, _TOKEN.findall(text)))
        self._file = FileDescriptorProto()

    def file(self) -> Any:
        file = self._file
        while self._tokens:
            word = self._next()
            if word == "syntax":
                self._expect("=")
                file.syntax = self._next()[1:-1]
            elif word == "package":
                file.package = self._next()
            elif word == "import":
                if self._accept("public"):
                    file.public_dependency.append(len(file.dependency))
                self._accept("weak")
                file.dependency.append(self._next()[1:-1])
            elif not self._declaration(word, file.message_type, file.enum_type):
                raise ValueError(f"its .proto has {word[:40]!r} where a declaration was expected")
        return file

    def _declaration(self, word: str, messages: Any, enums: Any) -> bool:
        if word == "message":
            self._message(messages.add(name=self._next()))
        elif word == "enum":
            self._enum(enums.add(name=self._next()))
        elif word in _STATEMENTS or word in _BLOCKS:
            self._skip_to("}" if word in _BLOCKS else ";")
        else:
            return word == ";"
        return True

    def _message(self, message: Any) -> None:
        self._expect("{")
        optional = []
        while (word := self._next()) != "}":
            if word == "oneof":
                self._oneof(message)
            elif word == "map" and self._accept("<"):
                self._map(message)
            elif word in ("optional", "required", "repeated"):
                field = self._field(message, self._next(), _REPEATED if word == "repeated" else _OPTIONAL)
                optional += [field] if word == "optional" and self._file.syntax == "proto3" else []
            elif not self._declaration(word, message.nested_type, message.enum_type):
                self._field(message, word)
        # Proto3 gives each a oneof of its own, after the real ones.
        for field in optional:
            field.proto3_optional, field.oneof_index = True, len(message.oneof_decl)
            message.oneof_decl.add(name=f"_{field.name}")

    def _oneof(self, message: Any) -> None:
        message.oneof_decl.add(name=self._next())
        self._expect("{")
        while (word := self._next()) != "}":
            if word == "option":
                self._skip_to(";")
            elif word != ";":
                self._field(message, word).oneof_index = len(message.oneof_decl) - 1

    def _map(self, message: Any) -> None:
        key, _, value, _ = (self._next() for _ in range(4))
        field = self._field(message, "", _REPEATED)
        field.type_name = "".join(part[:1].upper() + part[1:] for part in field.name.split("_")) + "Entry"
        entry = message.nested_type.add(name=field.type_name)
        entry.options.map_entry = True
        _add_field(entry, "key", 1, key, _OPTIONAL)
        _add_field(entry, "value", 2, value, _OPTIONAL)

    def _field(self, message: Any, type_name: str, label: int = _OPTIONAL) -> Any:
        name = self._next()
        field = _add_field(message, name, self._number(), type_name, label)
        statement = " ".join(self._skip_to(";"))
        if declared := _DEFAULT.search(statement):
            field.default_value = declared["text"] if declared["quote"] else declared["word"].replace(" ", "")
        return field

    def _enum(self, enum: Any) -> None:
        self._expect("{")
        while (word := self._next()) != "}":
            if word in _STATEMENTS:
                self._skip_to(";")
            elif word != ";":
                enum.value.add(name=word, number=self._number())
                self._skip_to(";")
        if len({value.number for value in enum.value}) < len(enum.value):
            enum.options.allow_alias = True

    def _number(self) -> int:
        self._expect("=")
        text = self._next()
        return int(text, 8 if re.fullmatch(r"-?0[0-7]+", text) else 0)

    def _skip_to(self, end: str) -> list[str]:
        skipped: list[str] = []
        depth = 0
        while True:
            token = self._next()
            depth += (token == "{") - (token == "}")
            if token == end and not depth:
                return skipped
            skipped.append(token)

    def _next(self) -> str:
        if not self._tokens:
            raise ValueError("its .proto ends in the middle of a declaration")
        return str(self._tokens.popleft())

    def _accept(self, token: str) -> bool:
        return bool(self._tokens and self._tokens[0] == token and self._next())

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise ValueError(f"its .proto has {self._next()[:40]!r} where {token} was expected")


def _add_field(message: Any, name: str, number: int, type_name: str, label: int) -> Any:
    typed = {"type": _SCALARS[type_name]} if type_name in _SCALARS else {"type_name": type_name}
    return message.field.add(name=name, number=number, label=label, **typed)
