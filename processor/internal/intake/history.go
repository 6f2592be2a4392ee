package intake

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/kafka/offsets"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/internal/record/nearmiss"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/bookmarks"
	"github.com/recoup/recoup/processor/internal/holdback"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/schemas"
)

// History keeps every failure waiting until all else that the first start found is in the inbox, so that no chain opens
// for a debt that is over. It goes by committed offsets, which all processes see and a crash keeps.
//
// recovery.inputs and the sources have both sorts in one log. A group of its own reads that history first and passes on
// all but the failures. Intake then reads it whole, since a repeat changes nothing. The sources are read so again whenever
// their rules change, since a new rule may find cancellations among the records that were passed over.
type History struct {
	env        stage.Env
	book       *bookmarks.Book
	first      bookmarks.First
	handover   chain.Handover
	contacts   ContactSink
	nearMisses *nearmiss.Reporter
	// joined is set once this process's intake has had an assignment.
	joined, ordered atomic.Bool
}

// NewHistory returns one that must be run beside intake. contacts may be nil.
func NewHistory(env stage.Env, book *bookmarks.Book, handover chain.Handover, contacts ContactSink) *History {
	h := &History{
		env: env, book: book, first: book.First(), handover: handover, contacts: contacts, nearMisses: nearmiss.NewReporter(env.Metrics.NearMisses, env.Log),
	}
	h.ordered.Store(len(h.ahead()) == 0 && !h.rulesChanged())
	return h
}

func (h *History) open(ctx context.Context, env stage.Env, a *txloop.Assignment) *intake {
	return &intake{Env: env, ctx: ctx, kinds: env.InputTopics(), partitions: a.Partitions, history: h}
}

// join is intake's check at each assignment. A process with new rules brings one about for every member, so from then on
// none passes over a record by the old ones.
func (h *History) join(ctx context.Context) error {
	if own := h.env.Sources.Digest(); own != "" {
		inForce, _, err := meta.Get[string](ctx, h.env.Meta, meta.SourcesKey)
		if err != nil {
			return err
		} else if inForce != own {
			return errors.New("another process has changed the sources")
		}
	}
	h.joined.Store(true)
	return nil
}

func (h *History) rulesChanged() bool { return h.book.SourcesRead() != h.env.Sources.Digest() }

func (h *History) group() string { return wire.HistoryGroupOf(h.env.Sources.Digest()) }

// ahead returns the topics whose history goes before the failures.
func (h *History) ahead() (names []string) {
	for topic := range h.env.InputTopics() {
		waits := h.rulesChanged()
		if !h.env.Sources.Has(topic) {
			spans := slices.Collect(maps.Values(h.first.Topics[topic].Partitions))
			waits = !h.book.Ordered() && slices.ContainsFunc(spans, func(s bookmarks.Span) bool { return s.Start < s.End })
		}
		if waits && !h.env.OnlyFailures(topic) {
			names = append(names, topic)
		}
	}
	return names
}

// blocks reports whether a topic of that kind must wait.
func (h *History) blocks(kind schemas.Kind) bool {
	return (kind == schemas.KindPaymentFailed || kind == "") && !h.ordered.Load()
}

// passesOver reports whether a failure is from before kafka.start_at.
func (h *History) passesOver(r *kgo.Record) bool {
	topic, partition, offset := deadletter.Origin(r)
	return offset < h.first.Span(topic, partition).Failures
}

// doubt returns the hold of a failure from before the first start, if what closed its debt may have been deleted.
func (h *History) doubt(r *kgo.Record, f *schemas.PaymentFailed) *chain.Doubt {
	if h.first.Horizon.IsZero() || !f.OccurredAt.Before(h.first.Horizon) {
		return nil
	}
	if topic, partition, offset := deadletter.Origin(r); offset >= h.first.Span(topic, partition).End {
		return nil
	}
	return &chain.Doubt{CustomerID: f.CustomerID, InvoiceID: f.InvoiceID, At: h.first.Horizon, Missing: true}
}

// Ready is always true: the wait is intake's ordinary work.
func (*History) Ready() bool { return true }

// Run returns when the failures may go, or ctx ends.
func (h *History) Run(ctx context.Context) (err error) {
	if h.ordered.Load() {
		return nil
	}
	const source, text = "history", "this is the first start with these inputs, so failures wait until the other events in them have been read"
	h.env.Log.Info(text)
	h.env.HeldBack.Set(source, holdback.Intake, text)
	defer h.env.HeldBack.Clear(source)

	ctx, stop := context.WithCancel(ctx)
	var previewing sync.WaitGroup
	if mixed := slices.DeleteFunc(h.ahead(), func(topic string) bool { return h.env.InputTopics()[topic] != "" }); len(mixed) > 0 {
		previewing.Go(func() {
			defer stop()
			err = h.previewLoop(mixed).Run(ctx)
		})
	}
	var wait time.Duration
	if h.rulesChanged() && h.book.SourcesRead() != "" {
		wait = 2 * meta.SourcesPoll // a process that takes a crashed one's place brings about no assignment
	}
	for ; sleep.For(ctx, wait) == nil; wait = 200 * time.Millisecond {
		if h.finish(ctx) {
			h.ordered.Store(true)
			h.env.Log.Info("the other events have been read, and the failures go on")
			break
		}
	}
	stop()
	previewing.Wait()
	return err
}

// finish reports whether the history is in the inbox, and that has been recorded.
func (h *History) finish(ctx context.Context) bool {
	// Once another process has said so, its intake runs ahead of a preview that may never catch up.
	if read, _, err := meta.Get[string](ctx, h.env.Meta, meta.SourcesReadKey); err == nil && h.rulesChanged() && read == h.env.Sources.Digest() {
		return true
	}
	if !h.joined.Load() {
		return false
	}
	behind, err := h.behind(ctx)
	return err == nil && behind == 0 && h.book.SetOrdered(ctx) == nil
}

// behind counts the offsets that have yet to go before the failures.
func (h *History) behind(ctx context.Context) (total int64, err error) {
	ahead := h.ahead()
	if len(ahead) == 0 {
		return 0, nil
	}
	taken, err := h.taken(ctx)
	if err != nil {
		return 0, err
	}
	bounds, err := kafkaio.ListBounds(ctx, h.env.Admin, ahead...)
	if err != nil {
		return 0, err
	}
	for topic, partitions := range bounds {
		for id, b := range partitions {
			end := h.first.Span(topic, id).End
			if h.env.Sources.Has(topic) {
				end = max(end, taken[topic][id].At)
			}
			b.End = min(b.End, end)
			partitions[id] = b
		}
		group := wire.IntakeGroup
		if h.env.InputTopics()[topic] == "" {
			group = h.group()
		}
		n, err := offsets.Behind(ctx, h.env.Admin, h.env.Names.Prefix+group, offsets.Start{}, map[string]map[int32]kafkaio.Bounds{topic: partitions})
		if err != nil {
			return 0, err
		}
		total += n
	}
	return total, nil
}

// taken returns how far intake has read.
func (h *History) taken(ctx context.Context) (kadm.OffsetResponses, error) {
	return kafkaio.Committed(ctx, h.env.Admin, h.env.Names.Prefix+wire.IntakeGroup)
}
