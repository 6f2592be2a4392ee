package codec

import (
	"context"
	"errors"
	"math"
	"net/http"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/recoup/recoup/schemas"
)

// ProbeRegistry returns nil if the registry answers, and accepts the credentials.
func (c *Codec) ProbeRegistry(ctx context.Context) error {
	if _, err := c.writers.client.SchemaByID(ctx, math.MaxInt32); err != nil && !denies(err) {
		return cause(ctx, err)
	}
	return nil
}

// ProbeSubject says whether an output schema is under a topic's subject already. Its error says why Register would fail,
// as far as that shows without registering.
func (c *Codec) ProbeSubject(ctx context.Context, name, topic string) (registered bool, err error) {
	text, err := schemas.Schema(name)
	if err != nil {
		return false, err
	}
	subject, schema, client := topic+"-value", sr.Schema{Schema: text}, c.writers.client
	if _, err := client.LookupSchema(ctx, subject, schema); err == nil {
		return true, nil
	} else if status(err) != http.StatusNotFound {
		return false, cause(ctx, err)
	}
	const latest = -1
	switch result, err := client.CheckCompatibility(ctx, subject, latest, schema); {
	case status(err) == http.StatusNotFound:
		return false, nil // the subject is new
	case err != nil:
		return false, cause(ctx, err)
	case !result.Is:
		return false, errors.New("it has an incompatible schema; if that is another program's, set kafka.topic_prefix, " +
			"and otherwise relax the subject's compatibility")
	}
	return false, nil
}
