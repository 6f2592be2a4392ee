package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/kgo"
)

var outputTopics = []string{"subscription.status", "subscription.status.latest", "recovery.events", "dunning.notices"}

// listFingerprints lists the fingerprint in each output topic's header. A consumer may find the schema by it, so even
// a new optional field is a break. The schemas package's own tests hold the inputs, which may gain such fields.
func (t *tree) listFingerprints(ctx context.Context, s surface, client *kgo.Client) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	published, err := t.publishedFingerprints()
	for err == nil && ctx.Err() == nil && len(s[fingerprint]) < len(outputTopics) {
		client.PollFetches(ctx).EachRecord(func(r *kgo.Record) { s.add(fingerprint, r.Topic, describeHeader(r.Value, published)) })
	}
	return err
}

func describeHeader(value []byte, published map[uint64]bool) string {
	header, _, err := avro.SingleObjectFingerprint(value)
	if err != nil {
		return "not in Avro's single-object encoding"
	}
	sum := binary.LittleEndian.Uint64(header[:])
	if !published[sum] {
		return fmt.Sprintf("%016x, which fits no .avsc file", sum)
	}
	return fmt.Sprintf("%016x", sum)
}

// publishedFingerprints has the CRC-64-AVRO of each schema file's Parsing Canonical Form.
func (t *tree) publishedFingerprints() (map[uint64]bool, error) {
	paths, err := filepath.Glob(filepath.Join(t.dir, "schemas", "*.avsc"))
	sums := map[uint64]bool{}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		schema, err := avro.Parse(string(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		sums[binary.BigEndian.Uint64(schema.Fingerprint(avro.NewRabin()))] = true
	}
	return sums, err
}
