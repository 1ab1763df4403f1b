"""The messages and enums of a .proto file, for a registry that gives only its source.

The protobuf library reads only compiled files, and its compiler is not a Python package that installs
anywhere. This keeps what decoding needs; the library then checks the result and resolves its names.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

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
_PASSED_OVER = ("option", "reserved", "extensions", "service", "extend")


class _Statement(NamedTuple):
    words: list[str]
    # What stands between its braces.
    body: list["_Statement"]


def parse_proto(text: str) -> Any:
    file = FileDescriptorProto()
    tokens = iter([*filter(None, _TOKEN.findall(text)), "}"])
    for words, body in _block(tokens):
        match words:
            case ["syntax", "=", syntax]:
                file.syntax = syntax[1:-1]
            case ["package", package]:
                file.package = package
            case ["import", *_, path]:
                file.dependency.append(path[1:-1])
            case ["message", name]:
                _fill_message(file.message_type.add(name=name), body, file.syntax)
            case ["enum", name]:
                _fill_enum(file.enum_type.add(name=name), body)
            case _:
                raise _unexpected(words)
    if stray := list(tokens):
        raise _unexpected(["}", *stray[:-1]])
    return file


def _block(tokens: Iterator[str]) -> list[_Statement]:
    """Reads up to the closing brace."""
    statements = []
    words: list[str] = []
    for token in tokens:
        if token not in ("{", "}", ";"):
            words.append(token)
            continue
        body = _block(tokens) if token == "{" else []
        # A field's options may have braces in them.
        if token == "{" and "[" in words:
            continue
        if words and words[0] not in _PASSED_OVER:
            statements.append(_Statement(words, body))
        if token == "}":
            return statements
        words = []
    raise ValueError("its .proto ends in the middle of a declaration")


def _fill_message(message: Any, statements: list[_Statement], syntax: str) -> None:
    for words, body in statements:
        match words:
            case ["message", name]:
                _fill_message(message.nested_type.add(name=name), body, syntax)
            case ["enum", name]:
                _fill_enum(message.enum_type.add(name=name), body)
            case ["oneof", name]:
                _add_oneof(message, name, [member.words for member in body])
            case ["map", "<", key, ",", value, ">", name, *rest]:
                entry = message.nested_type.add(name=f"{_camel_case(name)}Entry")
                entry.options.map_entry = True
                _add_field(entry, [key, "key", "=", "1"])
                _add_field(entry, [value, "value", "=", "2"])
                _add_field(message, [entry.name, name, *rest], "LABEL_REPEATED")
            case ["repeated", *field]:
                _add_field(message, field, "LABEL_REPEATED")
            case ["optional", _, name, *_] if syntax == "proto3":
                # As the compiler does, so that a zero can be told from no value.
                _add_oneof(message, f"_{name}", [words[1:]])
            case ["optional" | "required", *field] | [*field]:
                _add_field(message, field)


def _add_oneof(message: Any, name: str, fields: list[list[str]]) -> None:
    for words in fields:
        _add_field(message, words).oneof_index = len(message.oneof_decl)
    message.oneof_decl.add(name=name)


def _add_field(message: Any, words: list[str], label: str = "LABEL_OPTIONAL") -> Any:
    """`words` begin with its type."""
    number = _number(words[1:])
    type_name, name = words[:2]
    typed = {"type": _SCALARS[type_name]} if type_name in _SCALARS else {"type_name": type_name}
    field = message.field.add(name=name, number=number, label=label, **typed)
    if declared := _DEFAULT.search(" ".join(words)):
        field.default_value = declared["text"] if declared["quote"] else declared["word"].replace(" ", "")
    return field


def _fill_enum(enum: Any, statements: list[_Statement]) -> None:
    for words, _ in statements:
        enum.value.add(name=words[0], number=_number(words))
    if len({value.number for value in enum.value}) < len(enum.value):
        enum.options.allow_alias = True


def _number(words: list[str]) -> int:
    match words:
        case [_, "=", text] | [_, "=", text, "[", *_]:
            return int(text, 8 if re.fullmatch(r"-?0[0-7]+", text) else 0)
    raise _unexpected(words)


def _camel_case(name: str) -> str:
    return "".join(part[:1].upper() + part[1:] for part in name.split("_"))


def _unexpected(words: list[str]) -> ValueError:
    return ValueError(f"its .proto has {' '.join(words)[:40]!r} where a declaration was expected")
