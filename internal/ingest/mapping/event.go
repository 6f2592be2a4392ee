package mapping

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"cel.dev/cel-go/common/types/ref"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
	"github.com/recoup/recoup/schemas"
)

// rule is a Rule, compiled.
type rule struct {
	kind  schemas.Kind
	event *field
	// when is nil if every record matches.
	when *condition
	// targets is empty if the payload has recoup's own names.
	targets []*target
	// skipsDeletions says that nothing in the rule asks for a deleted row.
	skipsDeletions bool
	// readsValue is false if the fields come from the key, the headers and the attributes alone.
	readsValue bool
}

// target is a field of the event, and where it comes from: an expression, or parts, or both. With neither, it is the
// payload's field of the same name.
type target struct {
	name  string
	field *field
	from  *expression
	parts []*target
	// required says that the event needs it whatever else it has.
	required bool
	// buildsObject says that the expression writes out an object, which one missing field would cost the others.
	buildsObject bool
}

// buffers hold an event's JSON, of which the event keeps nothing.
var buffers = sync.Pool{New: func() any { return new([1024]byte) }}

// build makes the event by way of JSON, so that a mapped event is accepted just when one in recoup's names is.
func (r *rule) build(s *scope) (schemas.Input, error) {
	buffer := buffers.Get().(*[1024]byte)
	defer buffers.Put(buffer)
	text, err := r.appendEvent(append(buffer[:0], '{'), s)
	if err != nil {
		return schemas.Input{}, err
	}
	event, err := schemas.DecodeInput(r.kind, append(text, '}'))
	if err == nil {
		return event, nil
	}
	path, reason, _ := strings.Cut(err.Error(), ": ")
	if !slices.Contains(r.event.paths(), path) {
		return event, err
	}
	if t := r.target(path); t != nil && t.from == nil && t.parts == nil && strings.HasPrefix(reason, "is required") {
		if _, err := s.record.Payload(); err != nil {
			return event, s.cannotRead(err)
		}
		reason += "; the payload has no field of that name, so add it to the rule's fields"
	}
	return event, &fieldError{path, errors.New(reason)}
}

func (r *rule) target(name string) *target {
	for _, t := range r.targets {
		if t.name == name {
			return t
		}
	}
	return nil
}

func (r *rule) appendEvent(to []byte, s *scope) (_ []byte, err error) {
	if len(r.targets) == 0 {
		return r.appendPayload(to, s)
	}
	for _, t := range r.targets {
		if to, err = t.appendTo(to, s); err == nil {
			continue
		}
		if bad, ok := errors.AsType[*fieldError](err); ok && t.from == nil && t.parts == nil {
			err = &fieldError{bad.path, fmt.Errorf("%w; it is read from the payload because the rule does not list it, so list it under fields", bad.err)}
		}
		return nil, err
	}
	return to, nil
}

// appendPayload is for a payload in recoup's own names.
func (r *rule) appendPayload(to []byte, s *scope) ([]byte, error) {
	p, err := s.record.Payload()
	switch {
	case err != nil:
		return nil, s.cannotRead(err)
	case p.NoRow:
		return nil, errors.New("the change event has no new row; give the rule fields that read value.before")
	case p.Event.Kind() != lazyjson.Object:
		return nil, errors.New("the payload is not an object; send one event in each record, or give the rule fields")
	}
	members := p.Event.Members()
	for i := range members {
		m := &members[i]
		switch f := r.event.findFolded(m.Name); {
		case m.Value.Kind() == lazyjson.Null, strings.EqualFold(m.Name, "type"):
		case f == nil, f.name == "payment_type":
			// schemas may know it for a near miss.
			if m.Value.Size() < 256 || f != nil {
				to = m.Value.AppendJSON(appendName(to, m.Name))
			}
		default:
			v := s.member(&m.Value)
			if f.form == objectForm && strings.HasPrefix(m.Value.Text(), "{") {
				v = s.parse(v) // a JSON column, in a record with no schema
			}
			if to, err = f.appendMember(to, f.name, v); err != nil {
				return nil, err
			}
		}
	}
	for _, name := range []string{"event_id", "occurred_at"} {
		if v := s.fromEnvelope(name); v != nil && p.Event.Get(name).Kind() == lazyjson.Null {
			if to, err = r.event.find(name).appendMember(to, name, s.member(v)); err != nil {
				return nil, err
			}
		}
	}
	return to, nil
}

// byName gives the payload's field of that name, or else what the envelope has for it, or nil.
func (s *scope) byName(name string) ref.Val {
	p, err := s.record.Payload()
	if err != nil {
		_ = s.cannotRead(err) // it is a fault only if the event cannot do without the field
	}
	v := p.Event.Get(name)
	if v.Kind() == lazyjson.Null {
		if v = s.fromEnvelope(name); v.Kind() == lazyjson.Null {
			return nil
		}
	}
	return s.member(v)
}

func (s *scope) fromEnvelope(name string) *lazyjson.Value {
	if name != "event_id" && name != "occurred_at" {
		return nil
	}
	attributes, _ := s.record.Attributes() // the caller has read the payload, whose error this is
	v := attributes.Get("time")
	if name == "event_id" {
		if v = attributes.Get("id"); v == nil {
			v = s.record.Headers().Get("id") // the outbox router's
		}
	}
	if v.Kind() == lazyjson.Null {
		return nil
	}
	return v
}

// harmless lists the fields that have no say in whether or how much is charged.
var harmless = []string{"contact", "metadata", "signals", "segment"}

// eval gives nil for a field that is left out.
func (t *target) eval(s *scope) (ref.Val, error) {
	if t.from == nil {
		if t.parts != nil {
			return nil, nil
		}
		return s.byName(t.name), nil
	}
	v, err := t.from.eval(s)
	if err == nil {
		return v, nil
	}
	top, _, _ := strings.Cut(t.field.path, ".")
	isHarmless := slices.Contains(harmless, top)
	switch m, isMissing := errors.AsType[missing](err); {
	case t.required && t.parts == nil:
	case isHarmless && (isMissing || errors.Is(err, errShape)), isMissing && (m.result || !t.buildsObject):
		return nil, nil
	}
	return nil, &fieldError{t.field.path, err}
}

func (t *target) appendTo(to []byte, s *scope) ([]byte, error) {
	v, err := t.eval(s)
	switch {
	case err != nil:
		return nil, err
	case v == nil && t.parts == nil:
		return to, nil
	case t.field.form != objectForm:
		return t.field.appendMember(to, t.name, v)
	}
	to = append(appendName(to, t.name), '{')
	if v != nil {
		if to, err = t.field.appendMembers(to, v); err != nil {
			return nil, err
		}
	}
	for _, part := range t.parts {
		if to, err = part.appendTo(to, s); err != nil {
			return nil, err
		}
	}
	if o, ok := v.(object); ok && t.name == "decline" && to[len(to)-1] == '{' && saysSomething(o.json) {
		return nil, &fieldError{t.name, errors.New("the object has no code, so a hard decline would be retried; map decline.code itself")}
	}
	return append(to, '}'), nil
}

func saysSomething(o *lazyjson.Value) bool {
	return o.Get("code") == nil && slices.ContainsFunc(o.Members(), func(m lazyjson.Member) bool { return m.Value.Kind() != lazyjson.Null })
}

// suspect gives what can still be mapped of a record that may be the rule's event.
func (r *rule) suspect(s *scope) Suspect {
	read := func(name string) ref.Val {
		t := r.target(name)
		if t == nil {
			if r.event.find(name) == nil {
				return nil
			}
			return s.byName(name)
		}
		v, _ := t.eval(s) // a field that fails is not known
		return v
	}
	id := func(name string) string {
		v := read(name)
		if v == nil {
			return ""
		}
		text, _ := r.event.find(name).text(v) // likewise
		return strings.Clone(text)
	}
	suspect := Suspect{Kind: r.kind, CustomerID: id("customer_id"), InvoiceID: id("invoice_id"), SubscriptionID: id("subscription_id")}
	if v := read("occurred_at"); v != nil {
		at, _ := instant(v) // likewise
		suspect.At = at.UTC()
	}
	return suspect
}
