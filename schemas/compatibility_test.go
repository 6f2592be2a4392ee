package schemas_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	resolver "github.com/twmb/avro"

	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/schemas/internal/avro"
)

// Each release that changes a schema adds a folder under testdata/released, with a copy of every .avsc.
func TestSchemasSuitEveryRelease(t *testing.T) {
	copies, err := filepath.Glob("testdata/released/*/*.avsc")
	if err != nil {
		t.Fatal(err)
	}
	uncovered := schemas.Names()
	for _, path := range copies {
		name := strings.TrimSuffix(filepath.Base(path), ".avsc")
		uncovered = slices.DeleteFunc(uncovered, func(other string) bool { return other == name })
		released, readErr := os.ReadFile(path)
		current, err := schemas.Schema(name)
		if err = errors.Join(err, readErr); err == nil {
			err = errors.Join(compatible(string(released), current), stillKnown(name, string(released)))
		}
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
	for _, name := range uncovered {
		t.Errorf("%s.avsc is new; copy it to the newest folder under testdata/released", name)
	}
}

// compatible applies Avro's resolution rules both ways, with a library that recoup's own codecs do not use.
func compatible(released, current string) error {
	old, oldErr := resolver.Parse(released)
	now, err := resolver.Parse(current)
	if err = errors.Join(err, oldErr); err != nil {
		return err
	}
	if err := resolver.CheckCompatibility(now, old); err != nil {
		return fmt.Errorf("a released reader cannot read the new schema: %w", err)
	}
	if err := resolver.CheckCompatibility(old, now); err != nil {
		return fmt.Errorf("the new schema cannot read a released writer: %w", err)
	}
	return keepsFields(released, current)
}

// keepsFields forbids what Avro allows: an optional field that is dropped or renamed, and a time that changes its
// unit. Either would resolve, and lose data without a word.
func keepsFields(released, current string) error {
	old, now := map[string]string{}, map[string]string{}
	if err := errors.Join(listFields([]byte(released), "", old), listFields([]byte(current), "", now)); err != nil {
		return err
	}
	for path, logicalType := range old {
		if kept, ok := now[path]; !ok || kept != logicalType {
			return fmt.Errorf("the released field %s is gone, or has another logical type", path)
		}
	}
	return nil
}

// listFields notes each field's logical type, which may be empty, under its path.
func listFields(schema json.RawMessage, path string, into map[string]string) error {
	var node struct {
		LogicalType   string
		Items, Values json.RawMessage
		Fields        []struct {
			Name string
			Type json.RawMessage
		}
	}
	var branches []json.RawMessage
	var err error
	switch {
	case bytes.HasPrefix(schema, []byte("[")):
		err = json.Unmarshal(schema, &branches)
	case bytes.HasPrefix(schema, []byte("{")):
		err = json.Unmarshal(schema, &node)
		branches = append(branches, node.Items, node.Values)
	}
	into[path] += node.LogicalType
	for _, branch := range branches {
		err = errors.Join(err, listFields(branch, path, into))
	}
	for _, field := range node.Fields {
		err = errors.Join(err, listFields(field.Type, path+"."+field.Name, into))
	}
	return err
}

// stillKnown requires that a record with the released fingerprint gets as far as its body, which here is missing.
func stillKnown(name, released string) error {
	schema, err := avro.Parse(released)
	if err != nil {
		return err
	}
	_, err = schemas.DecodeOutput(binary.LittleEndian.AppendUint64([]byte("\xc3\x01"), schema.Fingerprint()))
	if err != nil && strings.Contains(err.Error(), "unknown schema fingerprint") {
		return fmt.Errorf("its records can no longer be read; copy it to schemas/%s.vN.avsc", name)
	}
	return nil
}

func TestBreakingChangesAreCaught(t *testing.T) {
	released, err := schemas.Schema(schemas.StatusSchema)
	if err != nil {
		t.Fatal(err)
	}
	const first, optional = `"fields": [`, `"fields": [{"name": "x", "type": ["null", "string"], "default": null},`
	for _, c := range []struct{ from, to, want string }{
		{first, optional, ""},
		{first, `"fields": [{"name": "x", "type": "string"},`, "cannot read a released writer"},
		{`"name": "reason"`, `"default": "", "name": "why"`, "a released reader cannot"},
		{`"version", "type": "long"`, `"version", "type": "double"`, "a released reader cannot"},
		{`"version", "type": "long"`, `"version", "type": "int"`, "cannot read a released writer"},
		{`"reason", "type": "string"`, `"reason", "type": ["null", "string"]`, "a released reader cannot"},
		{`"StatusEvent"`, `"Status"`, "a released reader cannot"},
		{`"next_billing_at"`, `"next_bill_at"`, ".next_billing_at is gone"},
		{"timestamp-millis", "timestamp-micros", ".occurred_at is gone, or has another logical type"},
	} {
		err := compatible(released, strings.Replace(released, c.from, c.to, 1))
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.to, err, c.want)
		}
	}
	if stillKnown(schemas.StatusSchema, strings.Replace(released, first, optional, 1)) == nil {
		t.Error("a fingerprint that is not embedded counts as known")
	}
}
