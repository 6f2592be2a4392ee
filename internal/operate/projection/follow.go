package projection

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/topics"
)

const (
	batchRecords = 4000
	// recheckEvery finds added partitions and expired dead letters when no request does.
	recheckEvery = time.Hour
)

type partition struct {
	topic string
	id    int32
}

// position is the next offset to read, which means nothing in another topic of the same name.
type position struct {
	topicID [16]byte
	next    int64
}

// follow checks the file against the topics, and then applies records until it is time to check again.
func (p *Projection) follow(ctx context.Context) error {
	select {
	case <-p.recheck: // this is the check that was asked for
	default:
	}
	positions, err := p.resume(ctx)
	if err != nil {
		return err
	}
	p.progress.set(positions)
	starts := map[string]map[int32]kgo.Offset{}
	for _, topic := range p.sources {
		starts[topic] = map[int32]kgo.Offset{}
	}
	for part, at := range positions {
		starts[part.topic][part.id] = kgo.NewOffset().At(at.next)
	}
	client, err := kgo.NewClient(slices.Concat(p.cfg.Options, []kgo.Opt{
		kgo.ConsumePartitions(starts), kgo.ConsumeResetOffset(kgo.NoResetOffset()),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.KeepControlRecords(), // the last offset is often a marker's
		kgo.FetchMaxBytes(512 << 10), kgo.FetchMaxPartitionBytes(128 << 10), kgo.FetchMaxWait(5 * time.Second),
	})...)
	if err != nil {
		return fmt.Errorf("configure the Kafka client: %w", err)
	}
	defer client.Close()

	polling, stop := context.WithCancel(ctx)
	defer stop()
	go func() { _ = sleep.OrWake(polling, recheckEvery, p.recheck); stop() }()
	for backlog := p.measure(ctx); ; {
		fetches := client.PollRecords(polling, batchRecords)
		if polling.Err() != nil {
			return nil
		} else if err := fetches.Err(); err != nil {
			return fmt.Errorf("read the topics: %w", err)
		} else if p.store.unfit() != "" {
			return nil
		}
		began := time.Now()
		positions = maps.Clone(positions) // requests are reading the old one
		if err := p.write(ctx, fetches, positions); err != nil {
			p.store.note(err)
			return fmt.Errorf("update %s: %w", p.path(), err)
		}
		p.progress.set(positions)
		took := time.Since(began)
		if backlog || unfinished(fetches, positions) {
			backlog = p.measure(ctx)
		}
		if rest := p.pace.rest(took, backlog, time.Now()); rest > 0 {
			_ = sleep.OrWake(polling, rest, p.pace.used)
		}
	}
}

// unfinished reports whether the fetches have left any of their partitions with more to read.
func unfinished(fetches kgo.Fetches, positions map[partition]position) (more bool) {
	fetches.EachPartition(func(f kgo.FetchTopicPartition) {
		more = more || f.LastStableOffset > positions[partition{f.Topic, f.Partition}].next
	})
	return more
}

// measure sets the backlog's gauge, and reports whether there is a backlog. A fetch knows only its own partitions'.
func (p *Projection) measure(ctx context.Context) bool {
	ends, err := p.ends(ctx)
	if err != nil {
		return true
	}
	positions, _, _ := p.progress.get()
	behind, _ := compare(positions, ends)
	p.metrics.behind.Set(float64(behind))
	size, _ := compare(nil, ends)
	p.pace.see(size, time.Now())
	return behind > 0
}

// resume leaves a file open that belongs to today's topics, and returns where to read on.
func (p *Projection) resume(ctx context.Context) (map[partition]position, error) {
	if err := p.open(ctx); err != nil {
		return nil, err
	}
	limited, cancel := context.WithTimeout(ctx, 15*time.Second)
	defer cancel()
	bounds, err := kafkaio.ListBounds(limited, p.admin, p.sources...)
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return nil, errNoTopics
	} else if err != nil {
		return nil, err
	}
	stored, err := p.store.positions(ctx)
	if p.store.note(err); err != nil {
		return nil, fmt.Errorf("read %s: %w", p.path(), err)
	}
	for part, at := range stored {
		if b, ok := bounds[part.topic][part.id]; !ok || b.TopicID != at.topicID || b.End < at.next {
			if err := p.rebuild(ctx, "it was made from other topics"); err != nil {
				return nil, err
			}
			clear(stored)
			break
		}
	}
	positions := map[partition]position{}
	for topic, partitions := range bounds {
		for id, b := range partitions {
			part := partition{topic, id}
			positions[part] = position{b.TopicID, max(b.Start, stored[part].next)}
		}
	}
	for id, b := range bounds[p.cfg.Names.Of(topics.DeadLetters)] {
		if err := p.store.expireLetters(ctx, id, b.Start); err != nil {
			p.store.note(err)
			return nil, fmt.Errorf("update %s: %w", p.path(), err)
		}
	}
	return positions, nil
}

var errNoTopics = errors.New("the topics do not exist yet; start a process with the decider role, or run `recoup topics create`")

// open keeps the file that is open or on disk if it is fit for use, and otherwise starts an empty one.
// Only the follower changes p.store, so it reads the field without the lock.
func (p *Projection) open(ctx context.Context) error {
	if p.store != nil {
		if why := p.store.unfit(); why != "" {
			return p.rebuild(ctx, why)
		}
		return nil
	}
	s, err := openStore(ctx, p.path())
	switch {
	case errors.Is(err, errOtherVersion):
		return p.rebuild(ctx, err.Error())
	case isDamage(err):
		return p.rebuild(ctx, whyDamaged)
	case err != nil:
		return fmt.Errorf("open %s: %w", p.path(), err)
	}
	p.swap(s)
	return nil
}

func (p *Projection) rebuild(ctx context.Context, why string) error {
	p.cfg.Log.Warn("rebuilding the API's projection from the topics", "file", p.path(), "why", why)
	p.metrics.rebuilds.Inc()
	p.progress.set(nil)
	p.swap(nil)
	if err := removeStore(p.path()); err != nil {
		return err
	}
	s, err := openStore(ctx, p.path())
	if err != nil {
		return fmt.Errorf("create %s: %w", p.path(), err)
	}
	p.swap(s)
	return nil
}
