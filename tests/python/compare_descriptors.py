"""Compares Ringway's P4Runtime messages with those of the `p4runtime` package.

The argument is a serialized FileDescriptorSet. Ringway may leave a field out. Each one that it
has must agree in name, number, type, repetition and oneof, and so must each enum value and call.
"""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from google.protobuf import descriptor_pb2
from google.rpc import status_pb2
from p4.config.v1 import p4info_pb2, p4types_pb2
from p4.v1 import p4runtime_pb2


def message_facts(scope: str, message: descriptor_pb2.DescriptorProto) -> Iterator[str]:
    name = f"{scope}.{message.name}"
    yield f"message {name}"
    for field in message.field:
        oneof = message.oneof_decl[field.oneof_index].name if field.HasField("oneof_index") else ""
        yield (
            f"field {name}.{field.name} = {field.number}: "
            f"type {field.type} {field.type_name}, label {field.label}, oneof {oneof!r}"
        )
    for enum in message.enum_type:
        for value in enum.value:
            yield f"value {name}.{enum.name}.{value.name} = {value.number}"
    for nested in message.nested_type:
        yield from message_facts(name, nested)


def facts(files: Iterable[descriptor_pb2.FileDescriptorProto]) -> Iterator[str]:
    for file in files:
        for message in file.message_type:
            yield from message_facts(file.package, message)
        for service in file.service:
            for call in service.method:
                yield (
                    f"call {file.package}.{service.name}.{call.name}: "
                    f"{call.input_type} (stream: {call.client_streaming}) "
                    f"-> {call.output_type} (stream: {call.server_streaming})"
                )


def main() -> None:
    files = descriptor_pb2.FileDescriptorSet.FromString(Path(sys.argv[1]).read_bytes()).file
    ours = set(facts(file for file in files if file.package != "google.protobuf"))
    published = facts(
        descriptor_pb2.FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
        for module in (status_pb2, p4info_pb2, p4types_pb2, p4runtime_pb2)
    )
    if wrong := ours.difference(published):
        sys.exit("not as published:\n" + "\n".join(sorted(wrong)))
    if sum(fact.startswith("call ") for fact in ours) != 6:
        sys.exit("the service does not have its six calls")
    print(f"{len(ours)} messages, fields, values and calls agree")


if __name__ == "__main__":
    main()
