package mapping

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/envelope"
	"github.com/recoup/recoup/internal/ingest/lazyjson"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/schemas"
)

// Read returns the event in a record of any input topic. kind is the topic's, if it has one of its own.
// An error that is codec.ErrUnavailable says nothing of the record.
func (s Set) Read(ctx context.Context, c *codec.Codec, kind schemas.Kind, r *kgo.Record) (schemas.Input, error) {
	if s.Has(r.Topic) {
		event, _, err := s.Match(ctx, c, r)
		return event, err
	}
	// recoup's own topics are not compacted, so a null there is a producer's fault, and may stand for a cancellation.
	event, err := c.DecodeInput(ctx, kind, r)
	if err == nil || r.Value == nil || errors.Is(err, codec.ErrUnavailable) || is[*schemas.WrongKindError](err) {
		return event, err
	}
	in := &scope{record: envelope.Open(ctx, c, r)}
	event, err = in.unwrapOwn(kind, err)
	return event, cmp.Or(in.unavailable, err)
}

// Match is Read for a record of a source. It also says which rule made the event.
func (s Set) Match(ctx context.Context, c *codec.Codec, r *kgo.Record) (event schemas.Input, rule int, err error) {
	in := &scope{record: envelope.Open(ctx, c, r)}
	if r.Value == nil && !in.isBinaryEvent() {
		return event, 0, ErrTombstone
	}
	event, rule, err = in.match(s.rules[r.Topic])
	if in.unavailable != nil {
		return schemas.Input{}, 0, in.unavailable
	}
	return event, rule, err
}

// isBinaryEvent is true of a CloudEvent whose attributes are headers. It may say all that it has to in those.
func (s *scope) isBinaryEvent() bool { return s.record.Headers().Get("ce_type") != nil }

func (s *scope) match(rules []*rule) (schemas.Input, int, error) {
	for i, r := range rules {
		v := r.when.judge(s)
		switch {
		case s.unavailable != nil:
			return schemas.Input{}, i, s.unavailable
		case !v.yes && !v.blocks():
			continue
		case s.record.IsTombstone() && (r.readsValue || !s.isBinaryEvent()):
			return schemas.Input{}, i, ErrTombstone
		case !v.yes:
			return schemas.Input{}, i, newFault(i, &fieldError{"when", advise(v.doubt)}, s.suspects(r, rules[i+1:]))
		}
		event, err := r.build(s)
		if err == nil {
			return event, i, nil
		}
		if p, _ := s.record.Payload(); p.NoRow && r.skipsDeletions {
			return schemas.Input{}, i, ErrTombstone
		}
		return schemas.Input{}, i, newFault(i, err, []Suspect{r.suspect(s)})
	}
	if s.record.WasTombstone() {
		return schemas.Input{}, 0, ErrTombstone
	}
	return schemas.Input{}, 0, ErrNoRule
}

func advise(doubt error) error {
	if is[missing](doubt) {
		return fmt.Errorf("%w, so it is not known whether the rule matches; if that is usual, test for it with has(), or give a default with orValue()", doubt)
	}
	return doubt
}

// suspects lists the rule in doubt, and each later one that the record may match, up to one that it does.
func (s *scope) suspects(inDoubt *rule, later []*rule) []Suspect {
	suspects := []Suspect{inDoubt.suspect(s)}
	for _, r := range later {
		v := r.when.judge(s)
		if !v.yes && !v.blocks() {
			continue
		}
		if suspect := r.suspect(s); !slices.Contains(suspects, suspect) {
			suspects = append(suspects, suspect)
		}
		if v.yes {
			break
		}
	}
	return suspects
}

func newFault(rule int, err error, suspects []Suspect) *Fault {
	f := &Fault{Rule: rule, Err: err, Suspects: suspects}
	if u, ok := errors.AsType[unreadable](err); ok {
		f.Err = u.error
	} else if bad, ok := errors.AsType[*fieldError](err); ok {
		f.Field, f.Err = bad.path, bad.err
	}
	return f
}

// unwrapOwn reads an event in recoup's names that was refused because of its envelope. With no envelope, the refusal stands.
func (s *scope) unwrapOwn(topicKind schemas.Kind, refusal error) (schemas.Input, error) {
	p, err := s.record.Payload()
	if err != nil {
		_ = s.cannotRead(err) // the registry may be down
	}
	attributes, _ := s.record.Attributes() // its error is the payload's
	fromOutbox := s.record.Headers().Get("id") != nil && p.Event.Kind() == lazyjson.Object && p.Event.Get("event_id") == nil
	switch {
	case !p.Wrapped && len(attributes.Members()) == 0 && !fromOutbox:
		return schemas.Input{}, refusal
	case p.Tombstone, p.NoRow:
		return schemas.Input{}, ErrTombstone
	}
	var kinds []schemas.Kind
	for _, name := range []string{string(topicKind), attributes.Get("type").Text(), p.Event.Get("type").Text()} {
		if kind := schemas.Kind(strings.ToLower(strings.TrimSpace(name))); events()[kind] != nil && !slices.Contains(kinds, kind) {
			kinds = append(kinds, kind)
		}
	}
	if len(kinds) == 0 {
		return schemas.Input{}, cmp.Or(err, errors.New("type: must name the kind of event, such as payment.failed, in the payload or as "+
			"the CloudEvent's type; for names of your own, read the topic under sources"))
	}
	event, err := (&rule{kind: kinds[0], event: events()[kinds[0]]}).build(s)
	switch {
	case len(kinds) > 1 && err == nil && topicKind != "":
		err = &schemas.WrongKindError{Read: event, Named: kinds[1]}
	case len(kinds) > 1:
		err = &fieldError{"type", fmt.Errorf("says %s, but the record was sent as %s; correct one of them", kinds[1], kinds[0])}
	case err == nil:
		return event, nil
	}
	fault := newFault(0, err, nil)
	fault.ownTopic = true
	for _, kind := range kinds {
		fault.Suspects = append(fault.Suspects, (&rule{kind: kind, event: events()[kind]}).suspect(s))
	}
	return schemas.Input{}, fault
}
