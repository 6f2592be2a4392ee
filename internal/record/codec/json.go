package codec

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/schemas"
)

// ValueJSON returns a record's value as JSON text, whatever schema of the registry's it was written with, or if it is Avro
// single-object encoding. Any other value is returned as it is, and so may be anything. Errors quote no value.
func (c *Codec) ValueJSON(ctx context.Context, r *kgo.Record) ([]byte, error) {
	return c.toJSON(ctx, valueOf(r))
}

// maxLikelyID is more than any registry has counted to.
const maxLikelyID = 1 << 24

// KeyJSON is ValueJSON for the key. A binary key may start as a frame does, so one that turns out to be none is returned as it is.
func (c *Codec) KeyJSON(ctx context.Context, r *kgo.Record) ([]byte, error) {
	key := keyOf(r)
	if key.header != nil {
		return c.toJSON(ctx, key)
	}
	ref, _ := cutFrame(r.Key)
	doubtful := len(r.Key) == 8 || len(r.Key) == 16 // a long or a UUID
	if doubtful && ref.id > maxLikelyID {
		return r.Key, nil
	}
	text, err := c.toJSON(ctx, key)
	switch {
	case errors.Is(err, ErrUnavailable):
		// A doubtful key is waited for only if its producer is seen to use the registry, and not if the registry forbids
		// its id, as one with access control may do for ever.
		if value, _ := valueOf(r).frame(); !doubtful || value.framed() && status(err) != http.StatusForbidden {
			return nil, err
		}
	case err == nil && (ref == schemaRef{} || json.Valid(text)):
		return text, nil
	}
	return r.Key, nil
}

func (c *Codec) toJSON(ctx context.Context, p part) ([]byte, error) {
	switch w, f, err := c.unframe(ctx, p); {
	case err != nil:
		return nil, err
	case w.protobuf != nil:
		return w.protobuf.JSON(f.indexes, f.body)
	case w.avroJSON != nil:
		return w.avroJSON(f.body)
	case f.framed():
		return f.body, nil
	default:
		return schemas.SingleObjectToJSON(f.body)
	}
}
