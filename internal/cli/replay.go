package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/analytics/archive"
	"github.com/recoup/recoup/internal/analytics/history"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// replay reads the recovery events that its flags choose.
type replay struct {
	app      *app
	path     string
	selected history.Range
	lenient  bool
	skipped  int
}

func (a *app) replayFlags(cmd *cobra.Command) *replay {
	r, flags := &replay{app: a}, cmd.Flags()
	flags.StringVar(&r.path, "events", "", "read this `file` from tail, simulate or export (not CSV) in place of Kafka; - is standard input, but not for Parquet")
	flags.Var(rangeEnd{&r.selected.From}, "from", "only the chains that failed at or after this month or date (UTC), or RFC 3339 time")
	flags.Var(rangeEnd{&r.selected.To}, "to", "only the chains that failed before this month, date or time")
	flags.BoolVar(&r.lenient, "skip-unreadable", false, "count and pass over records that are not recovery events, rather than fail at the first")
	return r
}

// rangeEnd is a flag's value.
type rangeEnd struct{ time *time.Time }

func (rangeEnd) Type() string   { return "time" }
func (rangeEnd) String() string { return "" }

func (e rangeEnd) Set(text string) error {
	for _, layout := range []string{time.DateOnly, time.RFC3339, "2006-01"} {
		if t, err := time.Parse(layout, text); err == nil {
			*e.time = t.UTC()
			return nil
		}
	}
	return errors.New("give a date such as 2027-03-01, or a time such as 2027-03-01T09:00:00+01:00")
}

// events passes fn each event of the selected chains.
func (r *replay) events(ctx context.Context, fn func(*schemas.RecoveryEvent) error) error {
	return r.all(ctx, func(e *schemas.RecoveryEvent) error {
		if !r.selected.Contains(cmp.Or(e.FailedAt, e.OccurredAt)) {
			return nil
		}
		return fn(e)
	})
}

// chains passes fn each selected chain, and each ignored failure.
func (r *replay) chains(ctx context.Context, fn func(*history.Chain) error) error {
	grouper := history.NewGrouper(r.selected)
	defer grouper.Close()
	if err := r.all(ctx, grouper.Add); err != nil {
		return err
	}
	bar := newProgressBar(r.app.Err, "grouping", 100)
	defer bar.Close()
	return grouper.Each(ctx, bar.Add, fn)
}

func (r *replay) all(ctx context.Context, fn func(*schemas.RecoveryEvent) error) (err error) {
	switch s := r.selected; {
	case !s.To.IsZero() && !s.From.Before(s.To):
		return usagef("--to must be after --from, as the range leaves out its end")
	case r.path != "":
		err = r.fromFile(ctx, fn)
	default:
		err = r.app.withCluster(ctx, func(c *cluster) error { return r.fromKafka(ctx, c, fn) })
	}
	if r.skipped > 0 {
		fmt.Fprintf(r.app.Err, "warning: passed over %s\n", plural(r.skipped, "unreadable record"))
	}
	return err
}

func (r *replay) unreadable(err error) error {
	if !r.lenient {
		return fmt.Errorf("%w (--skip-unreadable passes over such records)", err)
	}
	r.skipped++
	return nil
}

func (r *replay) fromFile(ctx context.Context, fn func(*schemas.RecoveryEvent) error) error {
	name, source, size := "standard input", r.app.In, int64(0)
	if r.path != "-" {
		file, err := os.Open(r.path)
		if err != nil {
			return usagef("--events: %w", err)
		}
		defer file.Close()
		name, source = r.path, file
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			source, size = io.NewSectionReader(file, 0, info.Size()), info.Size()
		}
	}
	bar := newProgressBar(r.app.Err, "reading", size)
	defer bar.Close()
	for e, err := range archive.Read(source, bar) {
		if _, oneRecord := errors.AsType[*archive.RecordError](err); oneRecord {
			err = r.unreadable(fmt.Errorf("%s: %w", name, err))
		} else if err != nil {
			err = fmt.Errorf("%s: %w", name, err)
		} else {
			err = fn(e)
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

func (r *replay) fromKafka(ctx context.Context, c *cluster, fn func(*schemas.RecoveryEvent) error) error {
	topic := c.names.Of(topics.Events)
	existing, err := c.admin.ListTopics(ctx)
	if err != nil {
		return fmt.Errorf("list the topics: %w", err)
	} else if !existing.Has(topic) {
		return fmt.Errorf("there is no topic %s; give the service's --config, or a file with --events", topic)
	}
	reader, err := c.file.Kafka.Reader(ctx)
	if err != nil {
		return err
	}
	spans, err := kafkaio.Spans(ctx, c.options, topic)
	if err != nil {
		return err
	}
	var total int64
	reached := map[int32]int64{}
	for id, span := range spans {
		total, reached[id] = total+span.End-span.Start, span.Start
	}
	bar := newProgressBar(r.app.Err, "reading", total)
	defer bar.Close()
	// Events compress well, so the default fetch could unpack to hundreds of megabytes.
	options := append([]kgo.Opt{kgo.FetchMaxBytes(2 << 20), kgo.MaxConcurrentFetches(2)}, c.options...)
	return kafkaio.Scan(ctx, options, topic, spans, func(records []*kgo.Record) error {
		for _, record := range records {
			bar.Add(record.Offset + 1 - reached[record.Partition])
			reached[record.Partition] = record.Offset + 1
			out, err := reader.DecodeOutput(ctx, record)
			if err != nil && !errors.Is(err, codec.ErrUnavailable) {
				err = r.unreadable(fmt.Errorf("%s, partition %d, offset %d: %w", topic, record.Partition, record.Offset, err))
			} else if out.Recovery != nil {
				err = fn(out.Recovery)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
