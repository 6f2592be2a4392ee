package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/recoup/recoup/schemas"
)

// Provider is a payment provider's webhooks. Each lives in its own folder under internal/provider.
type Provider interface {
	Verify(header http.Header, body []byte, now time.Time) error
	// Translate returns no event for one that is irrelevant.
	Translate(ctx context.Context, d Delivery) ([]schemas.Input, error)
}

// NoteKeeper is a Provider some of whose webhooks mean something only together. It gets a topic for its notes.
type NoteKeeper interface {
	Provider
	KeepsNotes()
}

// Delivery is a webhook whose signature is good.
type Delivery struct {
	Header http.Header
	Body   []byte
	// Note is for a NoteKeeper.
	Note NoteFunc
}

// NoteFunc adds a note about a key, and returns all that key's notes in the order they were added.
type NoteFunc func(ctx context.Context, key string, note []byte) ([][]byte, error)

func (cfg Config) webhookReader(name string, p Provider) reader {
	note := func(ctx context.Context, key string, note []byte) ([][]byte, error) {
		return cfg.Sink.Note(ctx, name, key, note)
	}
	return func(r *http.Request, body []byte) (Batch, error) {
		if err := p.Verify(r.Header, body, cfg.Now()); err != nil {
			return Batch{}, fault{http.StatusUnauthorized, err}
		}
		events, err := p.Translate(r.Context(), Delivery{r.Header, body, note})
		for i := 0; err == nil && i < len(events); i++ {
			events[i], err = Checked(events[i])
		}
		return Batch{Events: events}, err
	}
}

// Checked gives a translated event the treatment that intake will, so that none is accepted only to be parked.
func Checked(in schemas.Input) (schemas.Input, error) {
	value, err := schemas.EncodeInput(in, schemas.JSON)
	if err != nil {
		return in, Malformed(err)
	}
	out, err := schemas.DecodeInput(in.Kind(), value)
	if err == nil {
		return out, nil
	}
	// What a customer or a merchant typed must not cost the failure itself.
	if f := in.Failed; f != nil && (f.Contact != nil || f.Metadata != nil || f.Segment != "") {
		f.Contact, f.Metadata, f.Segment = nil, nil, ""
		return Checked(in)
	}
	return in, Malformed(fmt.Errorf("the event makes no valid %s: %w", in.Kind(), err))
}

// Decode reads a provider's JSON. Its error quotes no value.
func Decode(text []byte, into any) error {
	err := json.Unmarshal(text, into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return Malformed(fmt.Errorf("%s: is not of the type that the provider documents", wrong.Field))
	} else if err != nil {
		return Malformed(errors.New("the body is not the JSON of one of the provider's events"))
	}
	return nil
}

// One is a translation that gives a single event.
func One(in schemas.Input) []schemas.Input { return []schemas.Input{in} }
