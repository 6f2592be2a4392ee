package api

import (
	"context"
	"net/http"
	"slices"

	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/internal/operate/projection"
)

type endpoints struct {
	Stamp
	Endpoints []webhook.Status `json:"endpoints"`
}

func (s *server) listEndpoints(r *request) (endpoints, error) {
	statuses, err := s.endpoints.get(r.Context(), func(ctx context.Context) ([]webhook.Status, error) {
		return s.Relay.Statuses(ctx, s.Endpoints)
	})
	return endpoints{Stamp{Now: s.now()}, append([]webhook.Status{}, statuses...)}, err
}

type enabled struct {
	Name string `json:"name"`
	// Changed is false if the endpoint was not disabled.
	Changed bool `json:"changed"`
}

func (s *server) enable(r *request) (enabled, error) {
	a := enabled{Name: r.PathValue("name")}
	i := slices.IndexFunc(s.Endpoints, func(e webhook.Endpoint) bool { return e.Name == a.Name })
	if i < 0 {
		return a, errorf(http.StatusNotFound, "there is no endpoint %.40q; GET /v1/webhooks lists them", a.Name)
	}
	ctx, cancel := context.WithTimeout(r.Context(), kafkaPatience)
	defer cancel()
	statuses, err := s.Relay.Statuses(ctx, s.Endpoints[i:i+1])
	if err != nil || statuses[0].Disabled == nil {
		return a, err
	}
	if err := s.Relay.Enable(ctx, a.Name); err != nil {
		return a, err
	}
	s.endpoints.forget()
	s.audit(r, "enable_endpoint", "endpoint", a.Name)
	return enabled{a.Name, true}, nil
}

type deliveries struct {
	Stamp
	projection.Deliveries
}

func (s *server) deliveries(r *request) (a deliveries, err error) {
	search := projection.DeliverySearch{Endpoint: r.text("endpoint"), InvoiceID: r.text("invoice_id"), CustomerID: r.text("customer_id"), Failed: r.flag("failed"), Paging: r.paging()}
	if r.err != nil {
		return a, r.err
	}
	a.Stamp = s.catchUp(r.Context(), readPatience)
	a.Deliveries, err = s.Projection.Deliveries(r.Context(), search)
	return a, err
}
