package api

import (
	"cmp"
	"context"
	"crypto/rand"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/operate/control"
	"github.com/recoup/recoup/internal/operate/projection"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

// Accepted answers a retry or a stop. The invoice's timeline will say what came of it.
type Accepted struct {
	EventID    string      `json:"event_id"`
	Order      chain.Order `json:"order"`
	InvoiceID  string      `json:"invoice_id"`
	CustomerID string      `json:"customer_id"`
	At         time.Time   `json:"at"`
	// Paused says that a retry will wait until charging is resumed.
	Paused bool `json:"paused"`
}

var idempotencyKey = regexp.MustCompile(`^[!-~]{1,255}$`)

func (s *server) retry(r *request) (Accepted, error) { return s.order(r, chain.OrderRetry) }
func (s *server) stop(r *request) (Accepted, error)  { return s.order(r, chain.OrderStop) }

func (s *server) order(r *request, order chain.Order) (Accepted, error) {
	note, id := r.note(), cmp.Or(r.Header.Get("Idempotency-Key"), "cmd_"+strings.ToLower(rand.Text()))
	if !idempotencyKey.MatchString(id) {
		r.refuse("Idempotency-Key: use up to 255 visible ASCII characters, such as a UUID")
	}
	if r.err != nil {
		return Accepted{}, r.err
	}
	invoice, _, err := find(s, r, "invoice", s.Projection.Invoice)
	c := invoice.Chain
	switch {
	case err != nil:
		return Accepted{}, err
	case c.State == projection.Ignored:
		return Accepted{}, errorf(http.StatusConflict, "the invoice has no chain: its failure was ignored (%s)", c.Reason)
	case c.State != projection.Open:
		return Accepted{}, errorf(http.StatusConflict, "the chain is closed: %s (%s) at %s", c.State, c.Reason, c.ClosedAt.Format(time.RFC3339))
	}
	charging, err := s.charging(r)
	if err != nil {
		return Accepted{}, err
	}
	envelope := schemas.Envelope{EventID: id, OccurredAt: s.now(), CustomerID: c.CustomerID}
	if err := s.Cluster.Order(r.Context(), chain.Command{Envelope: envelope, InvoiceID: c.InvoiceID, Order: order, Note: note}); err != nil {
		return Accepted{}, err
	}
	s.audit(r, string(order), "invoice", c.InvoiceID, "event", id)
	return Accepted{id, order, c.InvoiceID, c.CustomerID, envelope.OccurredAt, charging.Paused}, nil
}

// audit leaves out the note, which is free text and may hold contact details.
func (s *server) audit(r *request, action string, details ...any) {
	s.actions.WithLabelValues(action).Inc()
	s.Log.Info("took an operator's action", append([]any{"action", action, "from", r.RemoteAddr}, details...)...)
}

// Charging answers GET /v1/charging.
type Charging struct {
	Stamp
	control.Charging
}

func (s *server) charging(r *request) (Charging, error) {
	ctx, cancel := context.WithTimeout(r.Context(), kafkaPatience)
	defer cancel()
	charging, err := s.Cluster.Charging(ctx)
	return Charging{Stamp{Now: s.now()}, charging}, err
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
