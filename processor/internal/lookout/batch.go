package lookout

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/intake"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// batch works out what some records of one source are about.
type batch struct {
	*Lookout
	source source
	next   int64
	found  []found
	pause  *meta.Pause
	rules  []rulesRead
	room   chain.Basis
}

// rulesRead is a record of meta.SourcesReadKey, and the offset after it.
type rulesRead struct {
	digest string
	next   int64
}

type found struct {
	subject chain.Subject
	sighting
}

func (b *batch) read(ctx context.Context, records []*kgo.Record) error {
	b.found = make([]found, 0, len(records))
	for _, r := range records {
		if err := b.take(ctx, r, Place{b.source, r.Offset}); err != nil {
			return err
		}
		b.next = r.Offset + 1
	}
	return nil
}

func (b *batch) note(in chain.Input, p Place) {
	b.room = b.machine.About(in, b.room)
	for _, subject := range b.room.Subjects {
		b.found = append(b.found, found{subject, sighting{p.offset, p.source, uint32(b.room.Failure)}})
	}
}

func (b *batch) take(ctx context.Context, record *kgo.Record, p Place) error {
	if record.Attrs.IsControl() {
		return nil
	} else if p.source.stream == metaStream {
		b.takeMeta(record, p)
		return nil
	}
	var kind schemas.Kind
	if stream := int(p.source.stream); stream < len(streams) && streams[stream] != topics.Inputs {
		kind = streams[stream]
	}
	for {
		event, err := b.env.Sources.Read(ctx, b.env.Codec, kind, record)
		if err == nil {
			b.note(chain.Input{Event: &event}, p)
			return nil
		} else if mapping.PassedOver(err) {
			return nil
		}
		if !errors.Is(err, codec.ErrUnavailable) {
			for _, doubt := range intake.Doubts(kind, record, err) {
				b.note(chain.Input{Doubt: &doubt}, p)
			}
			return nil
		}
		b.setStuck(fmt.Errorf("nobody knows what offset %d of %s is about: %w", p.offset, b.describe(p.source), err))
		if b.skip(ctx, p) {
			return nil
		}
		if err := sleep.For(ctx, 250*time.Millisecond); err != nil {
			return err
		}
	}
}

// skip gives up on a record once intake is past it. Decisions from before that are then TooOld.
func (b *batch) skip(ctx context.Context, p Place) bool {
	passed, err := b.Passed(ctx)
	if err != nil || !passed.Passed(p) {
		return false
	}
	var beyond Offsets
	beyond.set(p.source, p.offset+1)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.table.forget(&beyond)
	return true
}

func (b *batch) takeMeta(record *kgo.Record, p Place) {
	switch string(record.Key) {
	case meta.PauseKey:
		if b.pause = new(meta.Pause); record.Value != nil && json.Unmarshal(record.Value, b.pause) != nil {
			b.pause.Paused = true // it may have been one
		}
	case meta.SourcesReadKey:
		read := rulesRead{next: p.offset + 1}
		_ = json.Unmarshal(record.Value, &read.digest) // a damaged one vouches for no source
		b.rules = append(b.rules, read)
	case meta.StopKey:
		var stop meta.Stop
		if json.Unmarshal(record.Value, &stop) == nil {
			command := chain.Command{InvoiceID: stop.InvoiceID}
			command.CustomerID = stop.CustomerID
			b.note(chain.Input{Command: &command}, p)
		}
	}
}
