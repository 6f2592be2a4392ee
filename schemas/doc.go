// Package schemas holds the events that recoup reads and writes: their Go types, their Avro schemas and the codecs
// for Avro and JSON. docs/reference/events.md is the reference.
//
// Importing it caps goavro's process-wide MaxBlockCount at 100,000 and MaxBlockSize at 64 MiB.
package schemas
