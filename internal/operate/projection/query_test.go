package projection

import (
	"cmp"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// offline returns a projection that has a file and no Kafka.
func offline(t testing.TB) *Projection {
	s, err := openStore(t.Context(), filepath.Join(t.TempDir(), FileName))
	must(t, err)
	t.Cleanup(s.close)
	return &Projection{store: s}
}

func (p *Projection) apply(t testing.TB, events ...*schemas.RecoveryEvent) {
	b, err := p.store.begin(t.Context())
	must(t, err)
	for _, e := range events {
		must(t, b.addOutput(schemas.Output{Recovery: e}))
	}
	must(t, b.commit())
}

func (p *Projection) all(t testing.TB, s Search) (chains []Chain) {
	for s.Limit = 7; ; {
		page, err := p.Search(t.Context(), s)
		must(t, err)
		if chains, s.Cursor = append(chains, page.Chains...), page.Next; s.Cursor == "" {
			return chains
		}
	}
}

// history drives the real state machine at random, and returns its events and where it has left each invoice.
func history(t *testing.T, invoices int) (events []*schemas.RecoveryEvent, state chain.Memory) {
	policies, err := policy.New(policy.Config{Enabled: true})
	must(t, err)
	machine, random, state := chain.New(policies, time.Second), rand.New(rand.NewPCG(1, 2)), chain.Memory{}
	for i := range invoices {
		name, now := fmt.Sprint(i), start.Add(time.Duration(i%9)*11*time.Hour)
		envelope := func() schemas.Envelope {
			return schemas.Envelope{EventID: fmt.Sprint(random.Uint64()), OccurredAt: now, CustomerID: "cus_" + name}
		}
		decline := func() *schemas.Decline {
			return &schemas.Decline{Code: []string{"stolen_card", "insufficient_funds", "generic_decline"}[min(2, random.IntN(9))]}
		}
		var take func(chain.Effects)
		take = func(effects chain.Effects) {
			state.Write(effects.Writes)
			for _, e := range effects.Events {
				events = append(events, &e)
			}
			for _, w := range effects.Ready {
				take(machine.Release(state, w, now))
			}
			for _, r := range effects.Requests {
				result := gateway.Result{Status: gateway.Declined, Decline: decline()}
				if random.IntN(4) == 0 {
					result = gateway.Result{Status: gateway.Succeeded, ChargeID: "ch_" + name}
				}
				take(machine.Apply(state, chain.Input{Result: new(r.Answer(result))}, now))
			}
		}
		failure := &schemas.PaymentFailed{
			Envelope: envelope(), SubscriptionID: "sub_" + name, InvoiceID: "in_" + name, PaymentType: schemas.PaymentRenewal,
			Amount: int64(100 + i), Currency: []string{"USD", "JPY", "KWD"}[i%3], Decline: decline(), InvoiceCreatedAt: now,
		}
		if i%10 == 9 {
			failure.PaymentType = schemas.PaymentFirst
		}
		take(machine.Apply(state, chain.Input{Event: &schemas.Input{Failed: failure}}, now))
		for range random.IntN(5) {
			in := chain.Input{Command: &chain.Command{Envelope: envelope(), InvoiceID: "in_" + name, Order: chain.OrderRetry}}
			switch wakeAt := invoiceRecord(state, name).WakeAt; random.IntN(10) {
			case 0:
				in.Command.Order = chain.OrderStop
			case 1:
				in = chain.Input{Event: &schemas.Input{Succeeded: &schemas.PaymentSucceeded{Envelope: envelope(), InvoiceID: "in_" + name}}}
			case 2, 3:
			default:
				now = cmp.Or(wakeAt, now)
				in = chain.Input{Wake: &chain.Wake{CustomerID: "cus_" + name, InvoiceID: "in_" + name, At: now}}
			}
			take(machine.Apply(state, in, now))
		}
	}
	return events, state
}

func invoiceRecord(state chain.Memory, name string) chain.Record {
	return state.Get(chain.Key{Customer: "cus_" + name, Kind: chain.KindInvoice, ID: "in_" + name})
}

func TestItAgreesWithTheStateMachine(t *testing.T) {
	t.Parallel()
	const invoices = 150
	events, state := history(t, invoices)
	p := offline(t)
	for batch := range slices.Chunk(events, 17) {
		p.apply(t, batch...)
	}
	chains := p.all(t, Search{})
	seen := map[string]bool{}
	for _, c := range chains {
		r := invoiceRecord(state, strings.TrimPrefix(c.InvoiceID, "in_"))
		inv := r.Invoice
		paid := inv.Failure != nil && isPaid(r)
		if (c.State == Open) != inv.Open || (c.State == Recovered) != paid || (c.State == Ignored) != (inv.Failure == nil) ||
			!c.NextAttemptAt.Equal(r.WakeAt) || c.Attempts != inv.Made || (c.Attention == Overpaid) != inv.Overpaid {
			t.Errorf("the projection has %+v\nand the machine %+v, waking at %v", c, inv, r.WakeAt)
		}
		seen[string(c.State)+string(c.Attention)] = true
	}
	if len(chains) != invoices || len(seen) != 5 {
		t.Fatalf("there are %d chains, of the kinds %v", len(chains), seen)
	}
	now := start.Add(4 * day)
	overview, err := p.Overview(t.Context(), now, 30)
	must(t, err)

	t.Run("the totals are those of the rows", func(t *testing.T) {
		want, got := map[string]int64{}, map[string]int64{}
		for _, c := range chains {
			want[c.Currency+string(c.State)] += c.Amount
			if c.State != Ignored {
				want[c.Currency+"failed"+c.FailedAt.Format(time.DateOnly)] += c.Amount
			}
			if c.State == Recovered || c.State == Stopped {
				want[c.Currency+string(c.State)+string(c.Reason)]++
			}
			if date := c.ClosedAt.Format(time.DateOnly); c.State == Recovered && date <= now.Format(time.DateOnly) {
				want[c.Currency+"recovered"+date] += c.Amount
			}
			if c.Attention == Overpaid {
				want["overpaid"]++
			}
			if c.State == Open && c.NextAttemptAt.Before(now) {
				want["overdue"]++
			} else if c.State == Open {
				want["ahead"]++
			}
		}
		add := func(key string, n int64) {
			if n != 0 {
				got[key] += n
			}
		}
		for _, c := range overview.Currencies {
			for state, sum := range map[State]Sum{Open: c.AtRisk, Recovered: c.Recovered, Stopped: c.Stopped, Ignored: c.Ignored} {
				add(c.Currency+string(state), sum.Amount)
			}
			for _, o := range c.Outcomes {
				add(c.Currency+string(o.State)+string(o.Reason), o.Count)
			}
			for _, d := range c.Days {
				add(c.Currency+"failed"+d.Date, d.Failed.Amount)
				add(c.Currency+"recovered"+d.Date, d.Recovered.Amount)
			}
		}
		add("overpaid", overview.Overpaid)
		add("overdue", overview.Due.Overdue)
		add("ahead", overview.Due.Hour+overview.Due.Day+overview.Due.Week+overview.Due.Later)
		if !reflect.DeepEqual(got, want) {
			t.Errorf("the totals are\n%v, want\n%v", got, want)
		}
	})

	t.Run("a search is a filter and a sort of the rows", func(t *testing.T) {
		for _, s := range searches() {
			match := strings.HasPrefix
			if s.Text == "cus_1" || s.Text == "sub_14" {
				match = func(id, text string) bool { return id == text }
			}
			want := slices.DeleteFunc(slices.Clone(chains), func(c Chain) bool {
				named := slices.ContainsFunc([]string{c.InvoiceID, c.CustomerID, c.SubscriptionID, c.ChargeID}, func(id string) bool { return match(id, s.Text) })
				return !named || s.State != "" && c.State != s.State || s.Attention && c.Attention == "" || s.Due && c.NextAttemptAt.IsZero()
			})
			slices.SortFunc(want, func(a, b Chain) int {
				if s.Due {
					return cmp.Or(a.NextAttemptAt.Compare(b.NextAttemptAt), cmp.Compare(a.InvoiceID, b.InvoiceID))
				}
				return cmp.Or(b.FailedAt.Compare(a.FailedAt), cmp.Compare(b.InvoiceID, a.InvoiceID))
			})
			if got := p.all(t, s); !slices.EqualFunc(got, want, func(a, b Chain) bool { return reflect.DeepEqual(a, b) }) {
				t.Errorf("%+v finds %d chains, want these %d:\n%v", s, len(got), len(want), want)
			}
		}
	})

	t.Run("late and repeated events change no outcome", func(t *testing.T) {
		other, muddled := offline(t), slices.Concat(events, events)
		rand.New(rand.NewPCG(3, 4)).Shuffle(len(muddled), func(i, j int) { muddled[i], muddled[j] = muddled[j], muddled[i] })
		other.apply(t, muddled...)
		got, err := other.Overview(t.Context(), now, 30)
		if must(t, err); !reflect.DeepEqual(got, overview) {
			t.Error("the overview differs")
		}
		a, errA := p.Invoice(t.Context(), "in_2", "")
		b, errB := other.Invoice(t.Context(), "in_2", "")
		if must(t, errors.Join(errA, errB)); !reflect.DeepEqual(a.Timeline, b.Timeline) {
			t.Error("the timeline differs")
		}
	})
}

func searches() (all []Search) {
	for _, text := range []string{"", "cus_1", "sub_14", "in_", "ch_", "%", "nothing"} {
		for _, s := range []Search{{}, {State: Open}, {State: Recovered}, {Attention: true}, {Due: true}, {Due: true, State: Stopped}} {
			s.Text = text
			all = append(all, s)
		}
	}
	return all
}

func TestNoSearchScansTheChains(t *testing.T) {
	p := offline(t)
	for _, s := range searches() {
		query, args, err := s.query(s.Text == "cus_1")
		must(t, err)
		must(t, each(t.Context(), p.store.readers, "EXPLAIN QUERY PLAN "+query, args, func(rows *sql.Rows) error {
			var id, parent, unused int
			var step string
			err := rows.Scan(&id, &parent, &unused, &step)
			if strings.HasPrefix(step, "SCAN chains") || s.Text == "" && strings.Contains(step, "TEMP B-TREE") {
				t.Errorf("%+v: %s", s, step)
			}
			return err
		}))
	}
}

func TestWhatAnOpenChainWaitsFor(t *testing.T) {
	next := start.Add(day)
	var c Chain
	for i, step := range []struct {
		kind      schemas.EventType
		e         schemas.RecoveryEvent
		wait      Wait
		attention Attention
	}{
		{schemas.RecoveryStarted, schemas.RecoveryEvent{NextAttemptAt: next}, ForAttempt, ""},
		{schemas.RecoveryActionRequired, schemas.RecoveryEvent{Reason: schemas.ReasonPaymentFailed}, ForAttempt, ""},
		{schemas.RecoveryIgnored, schemas.RecoveryEvent{Reason: schemas.ReasonTooOld}, ForAttempt, ""},
		{schemas.RecoveryActionRequired, schemas.RecoveryEvent{Reason: schemas.ReasonOutcomeUnknown, Attempt: 1}, ForGateway, OutcomeUnknown},
		{schemas.RecoveryAttemptPending, schemas.RecoveryEvent{Attempt: 1}, ForGateway, ""},
		{schemas.RecoveryAttemptFailed, schemas.RecoveryEvent{Attempt: 1, Verdict: schemas.VerdictHard}, ForMethod, ""},
		{schemas.RecoveryAttemptSkipped, schemas.RecoveryEvent{Reason: schemas.ReasonAwaitingMethod}, ForMethod, ""},
		{schemas.RecoveryAttemptSkipped, schemas.RecoveryEvent{CollectedBy: "paddle"}, ForProvider, ""},
	} {
		step.e.Type, step.e.Sequence = step.kind, i+1
		c.fold(&step.e)
		if c.State != Open || c.WaitingFor != step.wait || c.Attention != step.attention || c.NextAttemptAt.IsZero() == (step.wait == ForAttempt) {
			t.Errorf("after event %d the chain is %+v", i+1, c)
		}
	}
}

func TestAForgottenInvoiceCanStartAgain(t *testing.T) {
	var c Chain
	c.fold(event("a", 1, schemas.RecoveryStarted))
	c.fold(event("a", 2, schemas.RecoveryRecovered))
	c.fold(event("a", 1, schemas.RecoveryStarted, func(e *schemas.RecoveryEvent) { e.OccurredAt = start.Add(100 * day) }))
	if c.State != Open {
		t.Errorf("the chain is %s, so an operator could not stop it", c.State)
	}
}

func TestTwoCustomersMayHaveOneInvoiceID(t *testing.T) {
	p := offline(t)
	p.apply(t, event("a", 1, schemas.RecoveryStarted), event("b", 1, schemas.RecoveryStarted, func(e *schemas.RecoveryEvent) { e.InvoiceID = "in_a" }))
	if _, err := p.Invoice(t.Context(), "in_a", ""); !reflect.DeepEqual(err, &AmbiguousError{Customers: []string{"cus_a", "cus_b"}}) {
		t.Errorf("without the customer it gives %v", err)
	}
	if inv, err := p.Invoice(t.Context(), "in_a", "cus_b"); err != nil || len(inv.Timeline) != 1 || inv.Timeline[0].CustomerID != "cus_b" {
		t.Errorf("with the customer it gives %+v, %v", inv, err)
	}
}

func TestABroadSearchAndHugeTotalsStillAnswer(t *testing.T) {
	t.Parallel()
	p := offline(t)
	var events []*schemas.RecoveryEvent
	for i := range 1100 {
		events = append(events, event(fmt.Sprint(i), 1, schemas.RecoveryStarted, func(e *schemas.RecoveryEvent) { e.Amount = 1<<53 - 1 }))
	}
	p.apply(t, events[:600]...)
	p.apply(t, events[600:]...)
	if o, err := p.Overview(t.Context(), start, 1); err != nil || o.Currencies[0].AtRisk.Count != 1100 {
		t.Errorf("the overview is %+v, %v", o, err)
	}
	for text, want := range map[string]bool{"in_": true, "in_1": false} {
		if page, err := p.Search(t.Context(), Search{Text: text, Paging: Paging{Limit: 1}}); err != nil || page.TooBroad != want {
			t.Errorf("a search for %s gives %+v, %v", text, page, err)
		}
	}
}

// BenchmarkMillion fills a file with a million chains, of which half are recovered, and times the console's queries.
func BenchmarkMillion(b *testing.B) {
	const chains = 1_000_000
	p, random, began := offline(b), rand.New(rand.NewPCG(1, 2)), time.Now()
	var events []*schemas.RecoveryEvent
	var name string
	for i := range chains {
		name = fmt.Sprintf("%016x", random.Uint64())
		facts := func(e *schemas.RecoveryEvent) {
			e.FailedAt, e.Explanation = start.Add(time.Duration(i)*time.Second), strings.Repeat("why ", 40)
			e.NextAttemptAt, e.OccurredAt = e.FailedAt.Add(12*time.Hour), e.FailedAt
		}
		if events = append(events, event(name, 1, schemas.RecoveryStarted, facts)); i%2 == 0 {
			events = append(events, event(name, 2, schemas.RecoveryRecovered, facts))
		}
		if len(events) >= batchRecords || i == chains-1 {
			p.apply(b, events...)
			events = nil
		}
	}
	info, err := os.Stat(p.store.path)
	must(b, err)
	b.Logf("filled in %v, with %d bytes for a chain", time.Since(began), info.Size()/chains)
	search := func(s Search) func() error {
		s.Limit = 50
		return func() error { _, err := p.Search(b.Context(), s); return err }
	}
	for query, run := range map[string]func() error{
		"overview": func() error { _, err := p.Overview(b.Context(), start.Add(12*day), 30); return err },
		"invoice":  func() error { _, err := p.Invoice(b.Context(), "in_"+name, ""); return err },
		"newest":   search(Search{}), "due": search(Search{Due: true}), "customer": search(Search{Text: "cus_" + name}),
		"prefix": search(Search{Text: "in_"}), "last page": search(Search{Paging: Paging{Cursor: cursor{At: millis(start) + 99_000}.String()}}),
	} {
		b.Run(query, func(b *testing.B) {
			for b.Loop() {
				must(b, run())
			}
		})
	}
}
