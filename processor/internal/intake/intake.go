// Package intake validates the input topics' records and re-keys them by customer. The producers' own keys and
// partitioners cannot be trusted to agree with each other.
package intake

import (
	"context"
	"regexp"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafkaio"
	"github.com/recoup/recoup/internal/txloop"
	"github.com/recoup/recoup/internal/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/schemas"
)

// New returns the intake's loop.
func New(env stage.Env) *txloop.Loop {
	kinds := map[string]schemas.Kind{}
	var topics []string
	for _, kind := range schemas.Kinds() {
		kinds[env.Names.Input(kind)] = kind
		topics = append(topics, env.Names.Input(kind))
	}
	return env.Loop(txloop.Config{
		Group:  stage.IntakeGroup,
		Topics: topics,
		Open: func(_ context.Context, a *txloop.Assignment) (txloop.Stage, error) {
			return &intake{env, kinds, a.Partitions}, nil
		},
	})
}

type intake struct {
	stage.Env
	kinds      map[string]schemas.Kind
	partitions []*txloop.Partition
}

func (in *intake) Step(tx *txloop.Tx) (time.Duration, error) {
	for _, p := range in.partitions {
		kind, valid := in.kinds[p.Topic], 0
		for _, r := range p.Records() {
			event, err := schemas.DecodeInput(kind, r.Value)
			if err != nil {
				err = in.Reject(tx, r, err)
			} else {
				err = in.forward(tx, r, event)
				valid++
			}
			if err != nil {
				return 0, err
			}
		}
		p.Consume(len(p.Records()))
		if valid > 0 {
			tx.AfterCommit(func() error {
				in.Metrics.Inputs.WithLabelValues(string(kind)).Add(float64(valid))
				return nil
			})
		}
	}
	return txloop.Idle, nil
}

func (in *intake) forward(tx *txloop.Tx, r *kgo.Record, event schemas.Input) error {
	if event.Failed != nil {
		event.Failed.Contact = nil // the decider has no use for it
	}
	out, err := wire.InboxRecord(in.Names, event.Envelope().CustomerID, chain.Input{Event: &event, Traceparent: traceparent(r)})
	if err == nil {
		tx.Produce(out)
	}
	return err
}

var validTrace = regexp.MustCompile(`^[0-9a-f]{2}-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}$`)

// traceparent drops a malformed context, which could make the HTTP request that carries it invalid.
func traceparent(r *kgo.Record) string {
	if value, ok := kafkaio.Header(r.Headers, stage.TraceHeader); ok && validTrace.MatchString(value) {
		return value
	}
	return ""
}

func (*intake) Close() {}
