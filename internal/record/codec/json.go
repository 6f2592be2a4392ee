package codec

import (
	"context"

	"github.com/twmb/franz-go/pkg/kgo"
)

// ValueJSON returns a record's value as JSON text, whatever schema of the registry's it was written with. A value with no
// frame is returned as it is, and so may be anything.
func (c *Codec) ValueJSON(ctx context.Context, r *kgo.Record) ([]byte, error) {
	_, body, err := c.unframe(ctx, r)
	return body, err
}

// KeyJSON is ValueJSON for the key.
func (c *Codec) KeyJSON(_ context.Context, r *kgo.Record) ([]byte, error) { return r.Key, nil }
