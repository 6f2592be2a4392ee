package lookout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/topics"
)

// Passed says that every input below its offsets was in the inbox by the time that it was returned.
type Passed struct {
	*Offsets
	at      time.Time
	reading int
}

// topicNames has each stream's name, which is empty if the deployment does without it.
func (l *Lookout) topicNames() []string {
	names := make([]string, len(streams))
	for i, kind := range streams {
		switch {
		case kind == topics.Inputs && !l.env.HasInputs:
		case kind == topics.Inputs || kind == topics.Meta:
			names[i] = l.env.Names.Of(string(kind))
		default:
			names[i] = l.env.Names.Input(kind)
		}
	}
	return append(names, l.env.Sources.Topics()...)
}

func (l *Lookout) topicsInUse() []string {
	return slices.DeleteFunc(l.topicNames(), func(name string) bool { return name == "" })
}

func (l *Lookout) describe(s source) string {
	return fmt.Sprintf("%s partition %d", l.topicNames()[s.stream], s.partition)
}

func (l *Lookout) committed(ctx context.Context) (kadm.OffsetResponses, error) {
	return kafkaio.Committed(ctx, l.env.Admin, l.env.Names.Prefix+wire.IntakeGroup)
}

// Passed asks how far intake has got. It does not wait for it.
func (l *Lookout) Passed(ctx context.Context) (Passed, error) {
	l.mu.RLock()
	if l.next == nil {
		defer l.mu.RUnlock()
		return Passed{}, cmp.Or(l.stuck, errors.New("the input topics are not being read yet"))
	}
	// An order is in the inbox before its hint is in retry.meta, so what has been read of that topic has passed.
	p, floor := Passed{Offsets: l.next.clone(), reading: l.reading}, l.table.floor
	l.mu.RUnlock()

	committed, err := l.committed(ctx)
	if err != nil {
		return p, err
	}
	var starts kadm.ListedOffsets
	names := l.topicNames()
	for s := range p.all {
		c, ok := committed.Lookup(names[s.stream], int32(s.partition))
		switch {
		case s.stream == metaStream:
		case ok && c.At >= 0:
			p.set(s, c.At)
		case floor.at(s) == 0:
			p.set(s, 0)
		default: // intake has nothing to commit in a partition that retention has emptied
			if starts == nil {
				starts, err = l.env.Admin.ListStartOffsets(ctx, l.topicsInUse()...)
			}
			if err = cmp.Or(err, starts.Error()); err != nil {
				return p, fmt.Errorf("list the input topics' start offsets: %w", err)
			}
			p.set(s, starts[names[s.stream]][int32(s.partition)].Offset)
		}
	}
	p.at = time.Now()
	l.ask()
	return p, nil
}

// Confirms reports whether the topics have been read to their ends since p was taken. Intake pauses charging before it
// moves past events that were lost, so that pause is then known. A reading that has started again confirms nothing older,
// since a topic may have been made again.
func (l *Lookout) Confirms(p Passed) (now, ever bool) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	ever = l.next != nil && p.reading == l.reading
	return ever && l.seenAt.After(p.at), ever
}

// Behind says why decisions under p are TooOld, or is nil. If they are, the lookout remembers for longer from now on.
func (l *Lookout) Behind(p Passed) error {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.next == nil {
		return nil
	}
	if s, short := p.short(l.table.floor); short {
		l.forgotTooSoon.Store(true)
		return fmt.Errorf("intake is at offset %d of %s, and the records before %d are gone or forgotten; check that it is running",
			p.Offsets.at(s), l.describe(s), l.table.floor.at(s))
	}
	return nil
}
