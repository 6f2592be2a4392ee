package stripefake

import "encoding/json"

// Shape is the API version in which a webhook is written.
type Shape string

// The shapes from before and after 2025-03-31.
const (
	Before2025 Shape = "2024-06-20"
	Since2025  Shape = "2025-03-31.basil"
)

type request struct{ id, key string }

type event struct {
	id, kind string
	created  int64
	shapes   map[Shape]object
}

func (s *Stripe) emit(kind string, by request, render func(Shape) object) {
	e := event{id: s.id("evt"), kind: kind, created: s.now().Unix(), shapes: map[Shape]object{}}
	for _, shape := range []Shape{Before2025, Since2025} {
		e.shapes[shape] = object{
			"id": e.id, "object": "event", "api_version": shape, "type": kind, "created": e.created, "livemode": false,
			"request": object{"id": orNull(by.id), "idempotency_key": orNull(by.key)}, "data": object{"object": render(shape)},
		}
	}
	s.events = append(s.events, e)
}

// Webhooks returns the body of every event so far, oldest first.
func (s *Stripe) Webhooks(shape Shape) (bodies [][]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range s.events {
		bodies = append(bodies, encode(e.shapes[shape]))
	}
	return bodies
}

func encode(o object) []byte {
	text, err := json.Marshal(o)
	if err != nil {
		panic(err)
	}
	return text
}
