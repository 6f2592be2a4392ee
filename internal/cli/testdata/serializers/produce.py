"""Writes a shop's events with Confluent's serializers. Usage: produce.py BROKERS REGISTRY PREFIX failures|endings"""

import json
import pathlib
import sys
import tempfile
from datetime import datetime, timedelta, timezone
from decimal import Decimal

from confluent_kafka import Producer
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry import topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.confluent.type import decimal_pb2
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer, decimal_to_protobuf
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, timestamp_pb2
from grpc_tools import protoc

brokers, url, prefix, step = sys.argv[1:]
registry = SchemaRegistryClient({"url": url})
producer = Producer({"bootstrap.servers": brokers})
BY_TOPIC = {"subject.name.strategy": topic_subject_name_strategy}
ACCOUNT = 2**53 + 1
now = datetime.now(timezone.utc)
due = now - timedelta(hours=2)


def compile_protos():
    """Confluent's package has its Decimal only in compiled form, so protoc is given that."""
    known = descriptor_pb2.FileDescriptorSet()
    for module in decimal_pb2, timestamp_pb2:
        module.DESCRIPTOR.CopyToProto(known.file.add())
    with tempfile.TemporaryDirectory() as work:
        given, made = pathlib.Path(work, "given"), pathlib.Path(work, "made")
        given.write_bytes(known.SerializeToString())
        here = pathlib.Path(__file__).parent
        if protoc.main(["protoc", f"-I{here}", f"--descriptor_set_in={given}", f"-o{made}", "price.proto", "billing.proto"]):
            sys.exit("protoc failed")
        for file in descriptor_pb2.FileDescriptorSet.FromString(made.read_bytes()).file:
            descriptor_pool.Default().Add(file)


def send(topic, serializer, value, key=None):
    context = SerializationContext(prefix + topic, MessageField.VALUE, [])
    producer.produce(context.topic, serializer(value, context), key, headers=context.headers)


def send_protobuf(topic, name, **fields):
    message = message_factory.GetMessageClass(descriptor_pool.Default().FindMessageTypeByName(name))
    # A key that is a big-endian long starts as a frame does.
    send(topic, ProtobufSerializer(message, registry, BY_TOPIC), message(**fields), key=(42).to_bytes(8, "big"))


def decline(name, at, **more):
    total = {"value": decimal_to_protobuf(Decimal("1234567.89"), 2), "currency": "USD"}
    send_protobuf(
        "shop.protobuf", "shop.ChargeDeclined", id=f"evt_{name}", at=at, account=ACCOUNT, plan=f"sub_{name}", invoice=f"in_{name}",
        total=total, reason="INSUFFICIENT_FUNDS", labels={"shop": "eu"}, **more,
    )


def referring(kind, schema, name, referred):
    subject = prefix + name
    registry.register_schema(subject, Schema(json.dumps(referred), kind))
    return Schema(json.dumps(schema), kind, [SchemaReference(name, subject, 1)])


def decline_in_avro():
    amount = {"type": "bytes", "logicalType": "decimal", "precision": 12, "scale": 2}
    price = {"type": "record", "name": "Price", "namespace": "shop", "fields": [{"name": "value", "type": amount}]}
    schema = {"type": "record", "name": "Declined", "namespace": "shop", "fields": [
        {"name": "at", "type": {"type": "long", "logicalType": "timestamp-micros"}},
        {"name": "account", "type": ["null", "long"]},
        {"name": "total", "type": "shop.Price"},
    ]}
    key = AvroSerializer(registry, '"string"', conf=BY_TOPIC)("in_avro", SerializationContext(prefix + "shop.avro", MessageField.KEY))
    serializer = AvroSerializer(registry, referring("AVRO", schema, "shop.Price", price), conf=BY_TOPIC)
    send("shop.avro", serializer, {"at": due, "account": ACCOUNT, "total": {"value": Decimal("19.99")}}, key)


def decline_in_json():
    price = {"type": "object", "properties": {"value": {"type": "number"}}}
    schema = {"title": "Declined", "type": "object", "properties": {"total": {"$ref": "price.json"}}}
    serializer = JSONSerializer(referring("JSON", schema, "price.json", price), registry, conf=BY_TOPIC)
    send("shop.json", serializer, {"at": due.isoformat(), "account": ACCOUNT, "total": {"value": 4.35}}, b"in_json")


compile_protos()
if step == "failures":
    decline("test", due, test=True)
    decline("protobuf", due)
    decline("cancelled", now)
    decline("voided", now)
    decline_in_avro()
    decline_in_json()
else:
    send_protobuf("shop.protobuf", "shop.Plan.Ended", id="evt_ended", at=now, account=ACCOUNT, plan="sub_cancelled")
    send_protobuf("recovery.inputs", "shop.InvoiceVoided", event_id="evt_void", occurred_at=now, customer_id=str(ACCOUNT), invoice_id="in_voided")
if producer.flush(30):
    sys.exit("Kafka did not take every record")
