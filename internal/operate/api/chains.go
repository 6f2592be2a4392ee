package api

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/internal/operate/control"
	"github.com/recoup/recoup/internal/operate/projection"
	"github.com/recoup/recoup/processor/chain"
)

// Overview answers GET /v1/overview.
type Overview struct {
	Stamp
	Setup
	projection.Overview
}

func (s *server) overview(r *request) (a Overview, err error) {
	days := r.number("days", 30, 366)
	if r.err != nil {
		return a, r.err
	}
	a.Stamp, a.Setup = s.catchUp(r.Context(), readPatience), s.Setup.At(s.now())
	a.Overview, err = s.Projection.Overview(r.Context(), a.Now, days)
	return a, err
}

// Buckets answers GET /v1/buckets.
type Buckets struct {
	Stamp
	Buckets []control.Bucket `json:"buckets"`
}

func (s *server) listBuckets(r *request) (Buckets, error) {
	buckets, err := s.buckets.get(r.Context(), s.Cluster.Buckets)
	return Buckets{Stamp{Now: s.now()}, buckets}, err
}

// Chains answers GET /v1/chains.
type Chains struct {
	Stamp
	projection.Chains
}

func (s *server) chains(r *request) (a Chains, err error) {
	search := projection.Search{
		Text: r.text("q"), State: choice(r, "state", projection.States()...), Attention: r.flag("attention"),
		Due: choice(r, "order", "newest", "due") == "due", Shadow: choice(r, "shadow", shadow.Sets()...), Paging: r.paging(),
	}
	if r.err != nil {
		return a, r.err
	}
	a.Stamp = s.catchUp(r.Context(), readPatience)
	a.Chains, err = s.Projection.Search(r.Context(), search)
	return a, err
}

// Invoice answers GET /v1/invoices/{id}.
type Invoice struct {
	Stamp
	projection.Invoice
	// Orders are those that the API would accept now.
	Orders []chain.Order `json:"orders"`
	// CollectUntil is set while collect_within lets a stopped chain's debt be collected.
	CollectUntil time.Time `json:"collect_until,omitzero"`
}

func (s *server) invoice(r *request) (a Invoice, err error) {
	a.Invoice, a.Stamp, err = find(s, r, "invoice", s.Projection.Invoice)
	if err != nil {
		return a, err
	}
	d := s.debt(a.Chain)
	a.Orders = slices.DeleteFunc([]chain.Order{chain.OrderRetry, chain.OrderStop, chain.OrderRelease}, func(o chain.Order) bool { return d.refuses(o) != "" })
	if d.collectable() {
		a.CollectUntil = d.collectUntil()
	}
	return a, nil
}

// Holds answers GET /v1/holds.
type Holds struct {
	Stamp
	projection.Holds
}

func (s *server) holds(r *request) (a Holds, err error) {
	search := projection.HoldSearch{Reason: choice(r, "reason", projection.HoldReasons()...), Attention: r.flag("attention"), Paging: r.paging()}
	if r.err != nil {
		return a, r.err
	}
	a.Stamp = s.catchUp(r.Context(), readPatience)
	a.Holds, err = s.Projection.Holds(r.Context(), search)
	return a, err
}

// Subscription answers GET /v1/subscriptions/{id}.
type Subscription struct {
	Stamp
	projection.Subscription
}

func (s *server) subscription(r *request) (a Subscription, err error) {
	a.Subscription, a.Stamp, err = find(s, r, "subscription", s.Projection.Subscription)
	return a, err
}

// find answers 404 only if the projection has caught up.
func find[T any](s *server, r *request, what string, read func(ctx context.Context, id, customer string) (T, error)) (T, Stamp, error) {
	ctx, id, customer := r.Context(), r.PathValue("id"), r.text("customer_id")
	stamp := s.catchUp(ctx, readPatience)
	found, err := read(ctx, id, customer)
	if errors.Is(err, projection.ErrNotFound) && !stamp.Projection.Current && stamp.Projection.Behind > 0 {
		stamp = s.catchUp(ctx, missPatience)
		found, err = read(ctx, id, customer)
	}
	switch f := stamp.Projection; {
	case !errors.Is(err, projection.ErrNotFound):
	case f.Current:
		err = errorf(http.StatusNotFound, "recoup has had no failed payment for the %s %.255q; check the id, and the dead letters", what, id)
	case f.Problem != "":
		err = errorf(http.StatusServiceUnavailable, "the %s is not in this process's projection, which may be behind: %s", what, f.Problem)
	default:
		err = errorf(http.StatusServiceUnavailable, "the %s is not in this process's projection, which is %d offsets behind; try again shortly", what, f.Behind)
	}
	return found, stamp, err
}
