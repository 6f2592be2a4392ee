package api

import (
	"context"

	"github.com/recoup/recoup/internal/operate/control"
)

// audit leaves out the note, which is free text and may hold contact details.
func (s *server) audit(r *request, action string, details ...any) {
	s.actions.WithLabelValues(action).Inc()
	s.Log.Info("took an operator's action", append([]any{"action", action, "from", r.RemoteAddr}, details...)...)
}

// Charging answers GET /v1/charging.
type Charging struct {
	Stamp
	control.Charging
	control.Trouble
	Setup
}

func (s *server) charging(r *request) (Charging, error) {
	pauses, err := s.pauses(r)
	if err != nil {
		return Charging{}, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), kafkaPatience)
	defer cancel()
	return Charging{Stamp{Now: s.now()}, pauses, s.Cluster.Trouble(ctx), s.Setup.At(s.now())}, nil
}

func (s *server) pauses(r *request) (control.Charging, error) {
	ctx, cancel := context.WithTimeout(r.Context(), kafkaPatience)
	defer cancel()
	return s.Cluster.Charging(ctx)
}

// Switched answers a pause or a resumption.
type Switched struct {
	control.Charging
	// Changed is false if it was already so.
	Changed bool `json:"changed"`
}

func (s *server) pause(r *request) (Switched, error)  { return s.setPaused(r, "pause", true) }
func (s *server) resume(r *request) (Switched, error) { return s.setPaused(r, "resume", false) }

func (s *server) setPaused(r *request, action string, paused bool) (a Switched, err error) {
	note := r.note()
	if r.err != nil {
		return a, r.err
	}
	if a.Charging, a.Changed, err = s.Cluster.SetPaused(r.Context(), paused, note, s.now()); a.Changed {
		s.audit(r, action)
	}
	return a, err
}
