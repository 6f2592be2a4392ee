// Package worlds holds invented issuers with known patterns, to measure how much of them training finds.
// Nothing here describes real issuers.
package worlds

import (
	"context"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

// World says how attempts end.
type World struct {
	Name, About string
	// Flat is set if there is no pattern for a policy to gain by.
	Flat bool
	// neverPay is the share of invoices that no attempt can recover.
	neverPay float64
	// chance is that of an attempt on any other invoice.
	chance func(p *payer, t moment) float64
	// cooling, if set, multiplies the chance by the hours since the last decline.
	cooling func(p *payer, gap float64) float64
	luck    luck
	// shuffled worlds give a later decline any soft code, whatever the first was.
	shuffled bool
}

// luck says how long one draw lasts. Within that time, an attempt fails if an earlier one with as good a chance did.
type luck int

const (
	eachAttempt luck = iota
	eachDay
	eachInvoice
)

type payer struct {
	code, network, funding, country string
	// index is the country's place in the list of countries.
	index           int
	zone            *time.Location
	failedAt        time.Time
	payday, balance float64
}

func (p *payer) lacksFunds() bool { return p.code == "insufficient_funds" }

type moment struct {
	utc, local time.Time
	// age is in days.
	age float64
}

func (p *payer) at(t time.Time) moment {
	return moment{t.UTC(), t.In(p.zone), t.Sub(p.failedAt).Hours() / 24}
}

var (
	countries = []struct{ code, zone, currency string }{
		{"US", "America/Chicago", "USD"}, {"DE", "Europe/Berlin", "EUR"}, {"GB", "Europe/London", "GBP"},
		{"BR", "America/Sao_Paulo", "BRL"}, {"JP", "Asia/Tokyo", "JPY"}, {"FR", "Europe/Paris", "EUR"},
		{"AU", "Australia/Adelaide", "AUD"}, {"MX", "America/Mexico_City", "MXN"}, {"ZA", "Africa/Johannesburg", "ZAR"},
		{"PL", "Europe/Warsaw", "PLN"},
	}
	countryShares = []int{28, 15, 13, 11, 9, 8, 6, 5, 3, 2}
	codes         = []string{"insufficient_funds", "generic_decline", "card_velocity_exceeded", "processing_error"}
	codeShares    = []int{55, 27, 10, 8}

	zones = sync.OnceValue(func() (all []*time.Location) {
		for _, c := range countries {
			zone, err := time.LoadLocation(c.zone)
			if err != nil {
				panic(err) // the binary embeds the zones
			}
			all = append(all, zone)
		}
		return all
	})
)

// Population is some failed renewals, spread over a year, and the issuers of a world that answer for them.
// It is a gateway.Gateway.
type Population struct {
	Failures []*schemas.PaymentFailed
	world    *World
	payers   map[string]*payer

	mu sync.Mutex
	// last holds the time of each invoice's latest attempt.
	last map[string]time.Time
}

// Populate gives other customers, with other luck, for each seed.
func (w *World) Populate(n int, seed uint64) *Population {
	pop := &Population{world: w, payers: map[string]*payer{}, last: map[string]time.Time{}}
	random := rand.New(rand.NewPCG(seed, 1))
	pick := func(shares ...int) int {
		i := 0
		for left := random.IntN(100); left >= shares[i]; i++ {
			left -= shares[i]
		}
		return i
	}
	for i := range n {
		p := &payer{
			index: pick(countryShares...), code: codes[pick(codeShares...)],
			network: []string{"visa", "mastercard", "amex"}[pick(52, 36, 12)], funding: []string{"debit", "credit", "prepaid"}[pick(50, 42, 8)],
			failedAt: time.Date(2027, 1, 1, 0, 0, random.IntN(365*86400), 0, time.UTC),
			payday:   float64(1 + random.IntN(28)), balance: float64(random.IntN(1000)) / 1000,
		}
		country, id := countries[p.index], fmt.Sprintf("%d_%d", seed, i)
		p.country, p.zone = country.code, zones()[p.index]
		pop.payers["in_"+id] = p
		pop.Failures = append(pop.Failures, &schemas.PaymentFailed{
			Envelope:       schemas.Envelope{EventID: "evt_" + id, OccurredAt: p.failedAt, CustomerID: "cus_" + id},
			SubscriptionID: "sub_" + id, InvoiceID: "in_" + id, PaymentType: schemas.PaymentRenewal,
			Amount: int64(900 + 1000*random.IntN(5)), Currency: country.currency, Decline: &schemas.Decline{Code: p.code},
			PaymentMethod: &schemas.PaymentMethod{ID: "pm_" + id, Type: schemas.MethodCard, Network: p.network, Funding: p.funding, Country: p.country},
			Timezone:      country.zone, Segment: []string{"basic", "pro", "team"}[pick(60, 30, 10)],
			Signals: map[string]float64{"usual_day": p.payday, "balance_score": p.balance},
		})
	}
	return pop
}

// Charge decides an attempt. An invoice's attempts must come in order, from the first.
func (pop *Population) Charge(_ context.Context, c gateway.Charge) (gateway.Result, error) {
	w, p := pop.world, pop.payers[c.InvoiceID]
	if p == nil {
		return gateway.Result{Status: gateway.NotPayable}, nil
	}
	pop.mu.Lock()
	previous := pop.last[c.InvoiceID]
	pop.last[c.InvoiceID] = c.AttemptAt
	pop.mu.Unlock()
	if c.Attempt == 1 {
		previous = p.failedAt
	}

	const mortality, shuffle = -1, -2 // draws that no attempt or day has
	t, which := p.at(c.AttemptAt), 0
	switch w.luck {
	case eachAttempt:
		which = c.Attempt
	case eachDay:
		which = t.local.YearDay()
	}
	chance := w.chance(p, t) * w.cooled(p, c.AttemptAt.Sub(previous).Hours())
	if draw(c.InvoiceID, mortality) >= w.neverPay && draw(c.InvoiceID, which) < chance {
		return gateway.Result{Status: gateway.Succeeded}, nil
	}
	code := p.code
	if w.shuffled {
		code = codes[int(draw(c.InvoiceID, shuffle-c.Attempt)*float64(len(codes)))]
	}
	return gateway.Result{Status: gateway.Declined, Decline: &schemas.Decline{Code: code}}, nil
}

// Lookup is never needed, as Charge always answers.
func (*Population) Lookup(context.Context, gateway.Charge) (gateway.Result, error) {
	return gateway.Result{Status: gateway.NotFound}, nil
}

func (w *World) cooled(p *payer, gap float64) float64 {
	if w.cooling == nil {
		return 1
	}
	return w.cooling(p, gap)
}

// draw is the same under every policy, so that a comparison is not left to luck.
func draw(invoiceID string, which int) float64 {
	h := fnv.New64a()
	h.Write([]byte(invoiceID))
	return rand.New(rand.NewPCG(h.Sum64(), uint64(which)*0x9e3779b97f4a7c15)).Float64()
}
