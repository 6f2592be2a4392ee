package relay

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/processor/internal/stage"
)

var (
	errDeleted = errors.New("its topic no longer holds it")
	// traceForm keeps out what would make the request invalid.
	traceForm = regexp.MustCompile(`^[0-9a-f-]{55}$`)
)

// decode turns a record of an output topic into a delivery. One that the filter leaves out has no body, nor has a shadow invoice's.
func (e *endpoint) decode(ctx context.Context, r *kgo.Record) (webhook.Delivery, error) {
	out, err := e.Codec.DecodeOutput(ctx, r)
	if err != nil {
		return webhook.Delivery{}, err
	}
	d := webhook.Delivery{Event: webhook.NewEvent(out.Header(), r)}
	if !e.Wants(d.Type) || out.Recovery != nil && out.Recovery.Shadow() {
		return d, nil
	}
	if out.Notice != nil {
		d.ExpiresAt = out.Notice.ExpiresAt
	}
	if trace, _ := kafkaio.Header(r.Headers, stage.TraceHeader); traceForm.MatchString(trace) {
		d.Traceparent = trace
	}
	body, err := webhook.Body(d.Type, d.OccurredAt, out)
	d.Body = string(body)
	return d, err
}

// reload gives a delivery its body from the source topic. It waits out Kafka's and the registry's outages, which
// are no fault of the endpoint's.
func (e *endpoint) reload(ctx context.Context, d *webhook.Delivery) error {
	for {
		r, err := e.fetch(ctx, d.Source)
		if err == nil {
			var fresh webhook.Delivery
			if fresh, err = e.decode(ctx, r); err == nil && fresh.EventID == d.EventID {
				d.Body, d.Traceparent, d.ExpiresAt = fresh.Body, fresh.Traceparent, fresh.ExpiresAt
				return nil
			} else if !errors.Is(err, codec.ErrUnavailable) && ctx.Err() == nil {
				return errDeleted
			}
		}
		if errors.Is(err, errDeleted) {
			return err
		}
		e.log.Debug("cannot read an event again yet", "event", d.EventID, "cause", err)
		if err := sleep.For(ctx, time.Second); err != nil {
			return err
		}
	}
}

func (e *endpoint) fetch(ctx context.Context, at webhook.Source) (record *kgo.Record, err error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	bounds, err := kafkaio.ListBounds(ctx, e.Admin, at.Topic)
	if err != nil {
		return nil, err
	}
	if b := bounds[at.Topic][at.Partition]; at.Offset < b.Start || at.Offset >= b.End {
		return nil, errDeleted
	}
	options := append(slices.Clip(e.Options), kgo.FetchMaxPartitionBytes(1<<10))
	span := map[int32]kafkaio.Span{at.Partition: {Start: at.Offset, End: at.Offset + 1}}
	err = kafkaio.Scan(ctx, options, at.Topic, span, func(records []*kgo.Record) error {
		if len(records) > 0 {
			record = records[0]
		}
		return nil
	})
	if err == nil && record == nil {
		err = errDeleted
	}
	return record, err
}
