package schemas

import (
	"embed"
	"fmt"
	"io/fs"
	"strings"
	"sync"

	"github.com/linkedin/goavro/v2"

	"github.com/recoup/recoup/schemas/internal/avro"
)

// The names of the output schemas. An input's schema is named for its Kind.
const (
	StatusSchema   = "subscription.status"
	RecoverySchema = "recovery.events"
)

// firstSucceededSchema has neither amount_remaining nor payment_type.
const firstSucceededSchema = string(KindPaymentSucceeded) + ".v1"

// NAME.avsc is a current schema. Before a released one changes, it is copied to NAME.vN.avsc, so that records
// which carry its fingerprint stay readable.
//
//go:embed *.avsc
var files embed.FS

// Names lists the schemas: the inputs, then the outputs.
func Names() []string {
	var names []string
	for _, kind := range AllKinds() {
		names = append(names, string(kind))
	}
	return append(names, StatusSchema, RecoverySchema, NoticeSchema)
}

// Schema returns the text of the .avsc file for one of Names.
func Schema(name string) (string, error) {
	text, err := files.ReadFile(name + ".avsc")
	if err != nil {
		return "", fmt.Errorf("no schema is named %q; use one of %s", name, strings.Join(Names(), ", "))
	}
	return string(text), nil
}

type catalog struct {
	// byName has each schema under the name of its file, without ".avsc".
	byName        map[string]*avro.Schema
	byFingerprint map[uint64]version
}

// version is a current or earlier form of the schema that is called name.
type version struct {
	name   string
	writer Writer
}

var embedded = sync.OnceValue(func() *catalog {
	c, err := loadCatalog(files)
	if err != nil {
		panic("schemas: " + err.Error())
	}
	return c
})

func loadCatalog(dir fs.FS) (*catalog, error) {
	c := &catalog{byName: map[string]*avro.Schema{}, byFingerprint: map[uint64]version{}}
	for _, name := range Names() {
		earlier, err := fs.Glob(dir, name+".v*.avsc")
		if err != nil {
			return nil, err
		}
		// The current file comes last, and so wins.
		for _, path := range append(earlier, name+".avsc") {
			text, err := fs.ReadFile(dir, path)
			if err == nil {
				err = c.add(name, strings.TrimSuffix(path, ".avsc"), string(text))
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", path, err)
			}
		}
	}
	return c, nil
}

func (c *catalog) add(name, file, text string) error {
	schema, err := avro.Parse(text)
	if err != nil {
		return err
	}
	codec, err := goavro.NewCodec(text)
	if err != nil {
		return err
	}
	c.byName[file] = schema
	// A producer on goavro sends that library's fingerprint, which is not the specification's.
	for _, fingerprint := range []uint64{schema.Fingerprint(), codec.Rabin} {
		c.byFingerprint[fingerprint] = version{name, Writer{schema}}
	}
	return nil
}
