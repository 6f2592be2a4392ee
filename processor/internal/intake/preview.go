package intake

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

// preview is the pass over topics of several kinds for all but their failures. It leaves contacts and dead letters to
// intake, unless intake is past the record.
type preview struct {
	*intake
	taken kadm.OffsetResponses
}

func (h *History) previewLoop(topics []string) *txloop.Loop {
	return h.env.Loop(txloop.Config{
		Group: h.group(), Topics: topics, Backlog: 1000, Options: fetching(h.env),
		Open: func(ctx context.Context, a *txloop.Assignment) (txloop.Stage, error) {
			taken, err := h.taken(ctx)
			return &preview{h.open(ctx, h.env, a), taken}, err
		},
	})
}

func (v *preview) Step(tx *txloop.Tx) (time.Duration, error) {
	wait := txloop.Idle
	for _, p := range v.partitions {
		for share := tx.Share(); len(p.Records()) > 0; p.Consume(1) {
			r := p.Records()[0]
			event, err := v.Sources.Read(v.ctx, v.Codec, "", r)
			if mapping.PassedOver(err) || event.Failed != nil {
				continue
			}
			if !share.Take() || errors.Is(err, codec.ErrUnavailable) && !v.Blockages.Wait(v.history.group(), r, err) {
				wait = 25 * time.Millisecond
				break
			}
			if err := v.pass(tx, r, event, err); err != nil {
				return 0, err
			}
		}
	}
	v.forwarded = nil
	return wait, nil
}

func (v *preview) pass(tx *txloop.Tx, r *kgo.Record, event schemas.Input, fault error) error {
	last := r.Offset < v.taken[r.Topic][r.Partition].At
	switch {
	case fault == nil && last:
		return v.accept(tx, r, event)
	case fault == nil && event.ContactUpdated == nil:
		v.forward(tx, event.Envelope().CustomerID, chain.Input{Event: &event, Traceparent: traceparent(r)})
	case fault == nil:
	case last && isNews(fault):
		return v.park(tx, r, fault)
	default:
		v.doubt(tx, r, fault)
	}
	return nil
}

// isNews reports whether a changed rule may be why a record cannot be mapped, and it may be more than a failure.
func isNews(fault error) bool {
	f, ok := errors.AsType[*mapping.Fault](fault)
	return ok && f.Field != "" && slices.ContainsFunc(f.Suspects, func(s mapping.Suspect) bool { return s.Kind != schemas.KindPaymentFailed })
}
