// Package intake validates the input topics' records and re-keys them by customer. The producers' own keys and
// partitioners cannot be trusted to agree with each other.
package intake

import (
	"context"
	"errors"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/schemas"
)

// ContactSink is given each contact.updated, and each failure that has contact details. They go no further than that.
type ContactSink func(tx *txloop.Tx, event schemas.Input) error

// New returns the intake's loop. Failures wait while yield is true.
func New(env stage.Env, history *History, yield func() bool) *txloop.Loop {
	return env.Loop(txloop.Config{
		Group:   wire.IntakeGroup,
		Topics:  slices.Sorted(maps.Keys(env.InputTopics())),
		Backlog: 1000,
		Options: fetching(env),
		Open: func(ctx context.Context, a *txloop.Assignment) (txloop.Stage, error) {
			if err := history.join(ctx); err != nil {
				return nil, err
			}
			in := history.open(ctx, env, a)
			in.throttle = throttle{Env: env, yield: yield, written: map[int32]int64{}}
			return in, nil
		},
	})
}

func fetching(env stage.Env) []kgo.Opt {
	return append(env.InputFetching(), kgo.FetchMaxWait(250*time.Millisecond))
}

type intake struct {
	stage.Env
	ctx context.Context
	// kinds has the kind of each topic; that of one with several is empty.
	kinds      map[string]schemas.Kind
	partitions []*txloop.Partition
	history    *History
	throttle   throttle
	// forwarded is the inbox records of the step in hand.
	forwarded []*kgo.Record
}

func (in *intake) Step(tx *txloop.Tx) (time.Duration, error) {
	failing := 0
	for _, p := range in.partitions {
		if throttled(in.kinds[p.Topic]) && len(p.Records()) > 0 {
			failing++
		}
	}
	share, wait := 0, txloop.Idle
	if failing > 0 {
		share = (in.throttle.room(in.ctx) + failing - 1) / failing
	}
	for _, p := range in.partitions {
		limit := len(p.Records())
		if throttled(in.kinds[p.Topic]) {
			limit = min(limit, share)
		}
		if !in.history.blocks(in.kinds[p.Topic]) {
			if err := in.drain(tx, p, limit); err != nil {
				return 0, err
			}
		}
		if len(p.Records()) > 0 {
			wait = 25 * time.Millisecond
		}
	}
	tx.AfterCommit(func() error {
		in.throttle.wrote(in.forwarded)
		in.forwarded = nil
		return nil
	})
	return wait, nil
}

// drain passes on at most limit events, and any number of records that are none. It stops early at a record whose schema
// cannot be fetched just now. That is no fault of the record's, so only an operator may have it parked.
func (in *intake) drain(tx *txloop.Tx, p *txloop.Partition, limit int) error {
	valid, passed := map[schemas.Kind]int{}, map[string]int{}
	for share := tx.Share(); len(p.Records()) > 0; p.Consume(1) {
		r := p.Records()[0]
		event, err := in.Sources.Read(in.ctx, in.Codec, in.kinds[p.Topic], r)
		if errors.Is(err, mapping.ErrNoRule) {
			passed["no_rule"]++
			continue
		} else if errors.Is(err, mapping.ErrTombstone) {
			passed["tombstone"]++
			continue
		}
		if limit--; limit < 0 || !share.Take() || errors.Is(err, codec.ErrUnavailable) && !in.Blockages.Wait(wire.IntakeGroup, r, err) {
			break
		} else if err != nil {
			err = in.park(tx, r, err)
		} else if event.Failed == nil || !in.history.passesOver(r) {
			err = in.accept(tx, r, event)
			valid[event.Kind()]++
		}
		if err != nil {
			return err
		}
	}
	tx.AfterCommit(func() error {
		for kind, n := range valid {
			in.Metrics.Inputs.WithLabelValues(string(kind)).Add(float64(n))
		}
		for reason, n := range passed {
			in.Metrics.PassedOver.WithLabelValues(p.Topic, reason).Add(float64(n))
		}
		return nil
	})
	return nil
}

// doubt passes on what to hold for a record that cannot be read, and reports whether that may miss its chains.
func (in *intake) doubt(tx *txloop.Tx, r *kgo.Record, reason error) (unplaced bool) {
	all, unplaced := doubts(in.kinds[r.Topic], r, reason, in.PerCustomerIDs)
	for _, doubt := range all {
		// Only a time can show that the failure's invoice is the old system's.
		if doubt.At.IsZero() && plausible(r.Timestamp) && in.history.handover.Precedes(r.Timestamp) {
			doubt.At = r.Timestamp.UTC().Truncate(time.Millisecond)
		}
		in.forward(tx, doubt.CustomerID, chain.Input{Doubt: &doubt})
	}
	return unplaced
}

func (in *intake) park(tx *txloop.Tx, r *kgo.Record, reason error) error {
	if in.doubt(tx, r, reason) {
		tx.AfterCommit(func() error {
			in.Metrics.Unplaced.WithLabelValues(r.Topic).Inc()
			in.Log.Error("a parked record may be a closing event, and does not show whose it is, so its invoice may still be charged; "+
				"pause charging, and see `recoup dlq list`", "topic", r.Topic, "partition", r.Partition, "offset", r.Offset)
			return nil
		})
	}
	return in.Reject(tx, r, reason)
}

func (in *intake) accept(tx *txloop.Tx, r *kgo.Record, event schemas.Input) error {
	for _, miss := range event.NearMisses(in.Clock.Now()) {
		tx.AfterCommit(func() error {
			in.history.nearMisses.Report(miss, "topic", r.Topic, "partition", r.Partition, "offset", r.Offset)
			return nil
		})
	}
	f := event.Failed
	if in.history.contacts != nil && (event.ContactUpdated != nil || f != nil && f.Contact != nil) {
		if err := in.history.contacts(tx, event); err != nil {
			return err
		}
	}
	if f != nil {
		f.Contact = nil
		if doubt := in.history.doubt(r, f); doubt != nil {
			in.forward(tx, f.CustomerID, chain.Input{Doubt: doubt})
		}
	}
	if event.ContactUpdated == nil {
		in.forward(tx, event.Envelope().CustomerID, chain.Input{Event: &event, Traceparent: traceparent(r)})
	}
	return nil
}

func (in *intake) forward(tx *txloop.Tx, customerID string, input chain.Input) {
	out := wire.InboxRecord(in.Names, customerID, input)
	tx.Produce(out)
	in.forwarded = append(in.forwarded, out)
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
