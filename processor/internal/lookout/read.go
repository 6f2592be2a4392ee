package lookout

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
)

// Run reads until ctx ends. After any error it starts again from intake's offsets.
func (l *Lookout) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { l.report(ctx); return nil })
	const firstPause, longestPause = 100 * time.Millisecond, 3 * time.Second
	for pause := firstPause; ctx.Err() == nil; pause = min(2*pause, longestPause) {
		began := time.Now()
		err := l.read(ctx)
		l.mu.Lock()
		l.next, l.table, l.seenAt, l.stuck = nil, table{}, time.Time{}, err
		l.mu.Unlock()
		if time.Since(began) > 10*longestPause {
			pause = firstPause
		}
		_ = sleep.For(ctx, pause) // the loop checks the context
	}
	return group.Wait()
}

// begin returns where to read from: intake's offsets, and the start of retry.meta.
func (l *Lookout) begin(ctx context.Context) (*Offsets, error) {
	committed, err := l.committed(ctx)
	if err != nil {
		return nil, err
	}
	bounds, err := kafkaio.ListBounds(ctx, l.env.Admin, l.topicsInUse()...)
	if err != nil {
		return nil, err
	}
	from := new(Offsets)
	for stream, name := range l.topicNames() {
		for id, b := range bounds[name] {
			s := source{uint16(stream), uint16(id)}
			c, _ := committed.Lookup(name, id)
			if c.At > b.End {
				return nil, fmt.Errorf("%s ends before intake's offset, so it has lost records; check that intake is running", l.describe(s))
			}
			from.set(s, max(c.At, b.Start))
		}
	}
	return from, nil
}

func (l *Lookout) read(ctx context.Context) error {
	from, err := l.begin(ctx)
	if err != nil {
		return err
	}
	byTopic := map[string]uint16{}
	partitions, names := map[string]map[int32]kgo.Offset{}, l.topicNames()
	for s, offset := range from.all {
		name := names[s.stream]
		if s.partition == 0 {
			partitions[name], byTopic[name] = map[int32]kgo.Offset{}, s.stream
		}
		partitions[name][int32(s.partition)] = kgo.NewOffset().At(offset)
	}
	// What an open transaction holds may yet count, and it must hold up no other chain.
	isolation := kgo.ReadUncommitted()
	if l.ignoreOpen {
		isolation = kgo.ReadCommitted()
	}
	client, err := kgo.NewClient(slices.Concat(l.env.Options, l.env.InputFetching(), []kgo.Opt{
		kgo.ConsumePartitions(partitions), kgo.FetchIsolationLevel(isolation),
		kgo.KeepControlRecords(),                    // the last offset is often a marker's
		kgo.ConsumeResetOffset(kgo.NoResetOffset()), // a gap must not pass unnoticed
		kgo.FetchMaxWait(500 * time.Millisecond),    // how long a partition that has moved to a quiet broker goes unread
	})...)
	if err != nil {
		return fmt.Errorf("configure the Kafka client: %w", err)
	}
	defer client.Close()

	l.mu.Lock()
	l.next, l.table, l.paused, l.stuck = from.clone(), newTable(from), false, nil
	l.mappedFrom = 0
	l.noteRules(rulesRead{})
	l.reading++
	l.mu.Unlock()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return l.listEnds(ctx) })
	group.Go(func() error { return l.tidy(ctx) })
	group.Go(func() error { return l.follow(ctx, client, byTopic) })
	return group.Wait()
}

func (l *Lookout) follow(ctx context.Context, client *kgo.Client, streamOf map[string]uint16) error {
	for {
		fetches := client.PollRecords(ctx, 4000)
		if err := fetches.Err(); err != nil {
			return fmt.Errorf("read the input topics: %w", err)
		}
		// Every charge waits while a burst is read, so it gets all the processors.
		var batches []*batch
		var group errgroup.Group
		group.SetLimit(runtime.GOMAXPROCS(0))
		fetches.EachPartition(func(p kgo.FetchTopicPartition) {
			for records := range slices.Chunk(p.Records, 500) {
				b := &batch{Lookout: l, source: source{streamOf[p.Topic], uint16(p.Partition)}}
				batches = append(batches, b)
				group.Go(func() error { return b.read(ctx, records) })
			}
		})
		if err := group.Wait(); err != nil {
			return err
		}
		for ; l.publish(batches) >= mostKept; batches = nil {
			l.setStuck(errors.New("intake is too far behind to keep track of what it has yet to read; charging goes on once it has caught up some way"))
			if err := sleep.For(ctx, 250*time.Millisecond); err != nil {
				return err
			}
		}
	}
}

// publish returns the table's size.
func (l *Lookout) publish(batches []*batch) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, b := range batches {
		for _, f := range b.found {
			l.table.add(f.subject, f.sighting)
		}
		if b.pause != nil {
			l.paused = b.pause.Paused
		}
		for _, read := range b.rules {
			l.noteRules(read)
		}
		l.next.set(b.source, b.next)
	}
	l.stuck, l.readAt = nil, time.Now()
	l.announce()
	return l.table.size()
}

// noteRules needs the lock.
func (l *Lookout) noteRules(read rulesRead) {
	if read.digest != l.env.Sources.Digest() {
		l.mappedFrom = never
	} else if l.mappedFrom == never {
		l.mappedFrom = read.next
	}
}

func (l *Lookout) setStuck(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stuck = err
}
