package intake

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// preview is the pass over topics of several kinds for all but their failures. It leaves contacts and dead letters to
// intake, unless intake is past the record.
type preview struct {
	*intake
	taken kadm.OffsetResponses
	// parked has the records that are dead letters already. It is read when the first fault needs it.
	parked map[meta.Place]bool
}

func (h *History) previewLoop(names []string) *txloop.Loop {
	return h.env.Loop(txloop.Config{
		Group: h.group(), Topics: names, Backlog: 1000, Options: fetching(h.env),
		Open: func(ctx context.Context, a *txloop.Assignment) (txloop.Stage, error) {
			taken, err := h.taken(ctx)
			return &preview{intake: h.open(ctx, h.env, a), taken: taken}, err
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
	case last && !onlyFailure(fault):
		return v.parkOnce(tx, r, fault)
	default:
		v.doubt(tx, r, fault)
	}
	return nil
}

func onlyFailure(fault error) bool {
	f, ok := errors.AsType[*mapping.Fault](fault)
	return ok && len(f.Suspects) > 0 && !slices.ContainsFunc(f.Suspects, func(s mapping.Suspect) bool { return s.Kind != schemas.KindPaymentFailed })
}

// parkOnce is for a record that the earlier rules may have passed over, or may have parked too.
func (v *preview) parkOnce(tx *txloop.Tx, r *kgo.Record, fault error) error {
	if v.parked == nil {
		parked := map[meta.Place]bool{}
		err := kafkaio.ScanAll(v.ctx, v.Options, v.Names.Of(topics.DeadLetters), func(r *kgo.Record) error {
			l := deadletter.Parse(r)
			parked[meta.Place{Topic: l.Topic, Partition: l.Partition, Offset: l.Offset}] = true
			return nil
		})
		if err != nil {
			return err
		}
		v.parked = parked
	}
	if v.parked[meta.Place{Topic: r.Topic, Partition: r.Partition, Offset: r.Offset}] {
		v.doubt(tx, r, fault)
		return nil
	}
	return v.park(tx, r, fault)
}
