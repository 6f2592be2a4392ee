"""Decodes Avro single-object records, one in hex on each line, with nothing but the .avsc files in argv[1]."""
import io
import json
import pathlib
import sys

import fastavro
from fastavro.schema import fingerprint, to_parsing_canonical_form

schemas = {}
for path in pathlib.Path(sys.argv[1]).glob("*.avsc"):
    schema = fastavro.parse_schema(json.loads(path.read_text()))
    schemas[fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO")] = schema

for line in sys.stdin:
    record = io.BytesIO(bytes.fromhex(line))
    assert record.read(2) == b"\xc3\x01", "not single-object encoding"
    event = fastavro.schemaless_reader(record, schemas[record.read(8).hex()])
    assert not record.read(), "bytes are left over"
    print(json.dumps(event, default=lambda time: time.isoformat()))
