// Package stage holds what every stage is given.
package stage

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/delaybuckets"
	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/internal/blockage"
	"github.com/recoup/recoup/processor/internal/holdback"
	"github.com/recoup/recoup/processor/internal/metrics"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// TraceHeader carries the W3C trace context on Kafka records.
const TraceHeader = "traceparent"

// Env is a stage's surroundings.
type Env struct {
	Names topics.Names
	// Sources are the user's own topics. Every input record is read through it.
	Sources mapping.Set
	// HasInputs is false in a deployment that could not create recovery.inputs.
	HasInputs bool
	// PerCustomerIDs is true if an invoice's or a subscription's id alone does not say whose it is.
	PerCustomerIDs bool
	Buckets        *delaybuckets.Buckets
	// Options reach the cluster, and place records in the right partitions.
	Options []kgo.Opt
	Admin   *kadm.Client
	Meta    meta.Topic
	// DeadLetterBytes is the batch that recovery.dlq accepts; zero is what it is meant to.
	DeadLetterBytes int
	// Codec reads and writes the public topics' values.
	Codec *codec.Codec
	// Resume is txloop's, for the stages whose records must not be lost in silence.
	Resume func(context.Context, []txloop.Place) error
	// Instance names this process, and is the same after a restart.
	Instance string
	// Clock is business time. Leases and timeouts use the wall clock.
	Clock   delaybuckets.Clock
	Log     *slog.Logger
	Metrics *metrics.Metrics
	// HeldBack is told whenever due charges wait.
	HeldBack *holdback.Board
	// Blockages is told of each record that a stage cannot get past.
	Blockages *blockage.Desk
	// DiskFailed ends the process's work, because its local state cannot be written.
	DiskFailed func(error)
}

// InputTopics gives the kind of each input topic. That of recovery.inputs, and of a source, is empty.
func (e Env) InputTopics() map[string]schemas.Kind {
	kinds := map[string]schemas.Kind{}
	for _, kind := range schemas.Kinds() {
		kinds[e.Names.Input(kind)] = kind
	}
	if e.HasInputs {
		kinds[e.Names.Of(topics.Inputs)] = ""
	}
	for _, topic := range e.Sources.Topics() {
		kinds[topic] = ""
	}
	return kinds
}

// OnlyFailures reports whether an input topic has no other kind of event.
func (e Env) OnlyFailures(topic string) bool {
	return topic == e.Names.Input(schemas.KindPaymentFailed) ||
		slices.Equal(slices.Compact(slices.Clone(e.Sources.Kinds(topic))), []schemas.Kind{schemas.KindPaymentFailed})
}

// Closes reports whether an event of a kind can end, lower or suspend a debt.
func Closes(kind schemas.Kind) bool {
	return slices.Contains([]schemas.Kind{
		schemas.KindPaymentSucceeded, schemas.KindInvoiceVoided, schemas.KindInvoiceUpdated, schemas.KindPaymentReversed,
		schemas.KindSubscriptionCancelled, schemas.KindSubscriptionPaused,
	}, kind)
}

// ClosingTopics lists the input topics that can have a closing event.
func (e Env) ClosingTopics() []string {
	names := []string{
		e.Names.Input(schemas.KindPaymentSucceeded), e.Names.Input(schemas.KindInvoiceVoided), e.Names.Input(schemas.KindSubscriptionCancelled),
	}
	if e.HasInputs {
		names = append(names, e.Names.Of(topics.Inputs))
	}
	for _, topic := range e.Sources.Topics() {
		if slices.ContainsFunc(e.Sources.Kinds(topic), Closes) {
			names = append(names, topic)
		}
	}
	return names
}

// InputFetching keeps fetches of the inputs small, but for sources, where few records may be events.
func (e Env) InputFetching() []kgo.Opt {
	if len(e.Sources.Topics()) > 0 {
		return []kgo.Opt{kgo.FetchMaxPartitionBytes(512 << 10), kgo.FetchMaxBytes(8 << 20)}
	}
	return []kgo.Opt{kgo.FetchMaxPartitionBytes(128 << 10)}
}

// Loop fills in what cfg does not say. Its group is given without the prefix, and its options are added to the Env's.
func (e Env) Loop(cfg txloop.Config) *txloop.Loop {
	cfg.Group, cfg.Instance, cfg.Log, cfg.OnLoss = e.Names.Prefix+cfg.Group, e.Instance, e.Log, e.Lost
	cfg.Options = slices.Concat(e.Options, cfg.Options)
	cfg.Resume = e.Resume
	return txloop.New(cfg)
}

// Lost counts offsets that were deleted unread.
func (e Env) Lost(topic string, offsets int64) {
	e.Metrics.Lost.WithLabelValues(topic).Add(float64(offsets))
}

// MayPass returns nil if a stage may go on without a record that it cannot read. It may not if this release is only too
// old for the record, unless an operator has parked it.
func (e Env) MayPass(r *kgo.Record, reason error) error {
	if !errors.Is(reason, wire.ErrNewer) {
		return nil
	}
	err := e.Blockages.Check(r, reason)
	if _, blocked := errors.AsType[*blockage.Error](err); blocked {
		return txloop.Fatal(err)
	}
	return err
}

// Reject parks a record in recovery.dlq, if the stage may pass it.
func (e Env) Reject(tx *txloop.Tx, r *kgo.Record, reason error) error {
	if err := e.MayPass(r, reason); err != nil {
		return err
	}
	tx.Produce(deadletter.RecordWithin(cmp.Or(e.DeadLetterBytes, topics.DeadLetterBytes), e.Names, r, reason))
	tx.AfterCommit(func() error {
		e.Metrics.DeadLetters.WithLabelValues(r.Topic).Inc()
		e.Log.Warn("parked a record in "+e.Names.Of(topics.DeadLetters),
			"topic", r.Topic, "partition", r.Partition, "offset", r.Offset, "reason", reason)
		return nil
	})
	return nil
}
