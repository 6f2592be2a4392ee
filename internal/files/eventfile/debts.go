package eventfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/width"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/schemas"
)

// usualFailures stand in for --failed.
var usualFailures = []string{"failed", "declined"}

// neverPaid are folded statuses that an export of only the unsuccessful payments may still have.
var neverPaid = append([]string{
	"", "failed", "declined", "refused", "rejected", "blocked", "error", "canceled", "cancelled", "expired", "void", "voided", "pending", "unpaid",
}, stripeUnfinished...)

// debts works out what is owed from a file with a status. Such a file lists tries at payment, in any order, so that no
// row can be judged before the last has been read.
type debts struct {
	b *builder
	// failed has the folded statuses that mean a failure, and whether each was met.
	failed map[string]bool
	open   map[debtKey]*debt
	// closed has, by invoice, the status of a row that was no failure.
	closed map[string]string
	// barred has the declines after which a card must never be tried.
	barred map[cardKey]*schemas.Decline
	// refusals has, by invoice, the declines of the rows that neither are its failures nor close it.
	refusals map[string][]*schemas.PaymentFailed
	// strays has, by customer, the rows that would close an invoice if they named one.
	strays  map[string][]stray
	anyPaid bool
}

type debtKey struct{ customer, subscription, invoice string }

// cardKey is a customer's id for a method, or a fingerprint.
type cardKey struct{ customer, id, fingerprint string }

// debt is the failed rows of one invoice.
type debt struct {
	tries          []try
	latest, worst  Event
	oldest         *schemas.PaymentFailed
	otherCollector string
}

// try is what a row says of a payment.
type try struct {
	line     int
	at       time.Time
	amount   int64
	currency string
}

func newDebts(b *builder) *debts {
	d := &debts{
		b: b, failed: map[string]bool{}, open: map[debtKey]*debt{}, closed: map[string]string{}, barred: map[cardKey]*schemas.Decline{},
		refusals: map[string][]*schemas.PaymentFailed{}, strays: map[string][]stray{},
	}
	for _, status := range b.failures() {
		d.failed[statusKey(status)] = false
	}
	return d
}

func (b *builder) failures() []string {
	if len(b.opts.Failed) > 0 {
		return b.opts.Failed
	}
	return usualFailures
}

// statusKey matches words loosely, but tells -1 from 1.
func statusKey(status string) string {
	status = width.Fold.String(strings.TrimSpace(status))
	if folded := fold(status); !isDigits(folded) {
		return folded
	}
	return status
}

func (d *debts) add(rec record) error {
	status, invoice, customer := rec.text(statusField.name), rec.text("invoice_id"), rec.text("customer_id")
	if d.b.stripe {
		d.b.declineFromStripe(&rec)
	}
	if _, failed := d.failed[statusKey(status)]; !failed {
		phrase := fmt.Sprintf("the status %.30q", status)
		if status == "" {
			phrase = "no status"
		}
		d.anyPaid = d.anyPaid || !slices.Contains(neverPaid, fold(status))
		switch {
		case d.b.stripe && slices.Contains(stripeUnfinished, fold(status)):
		case invoice != "":
			d.closed[invoice] = phrase
		default:
			d.strays[customer] = append(d.strays[customer], d.b.stray(rec, phrase))
		}
		return d.passOver(rec, "with "+phrase)
	}
	d.failed[statusKey(status)] = true
	if d.b.stripe {
		if err := d.b.fromStripe(&rec); err != nil {
			return err
		}
		if invoice == "" || customer == "" {
			return d.passOver(rec, "with no invoice or no customer")
		}
	}
	event, err := d.b.build(rec)
	if err != nil {
		return err
	}
	f := event.Input.Failed
	d.bar(f.CustomerID, f.Decline, f.PaymentMethod)
	key := debtKey{f.CustomerID, f.SubscriptionID, invoice}
	if d.open[key] == nil {
		d.open[key] = &debt{latest: event, worst: event, oldest: f}
	}
	d.merge(d.open[key], event)
	return nil
}

// passOver keeps the decline of a row that gives no event, since it may forbid the charge of another.
func (d *debts) passOver(rec record, why string) error {
	d.b.passOver(rec.at.line, why)
	f, err := d.b.refusal(rec)
	if f == nil {
		return err
	}
	d.bar(rec.text("customer_id"), f.Decline, f.PaymentMethod)
	if invoice := rec.text("invoice_id"); invoice != "" && d.closed[invoice] == "" {
		d.refusals[invoice] = append(d.refusals[invoice], f)
	}
	return nil
}

func (d *debts) merge(into *debt, event Event) {
	f, latest, worst := event.Input.Failed, into.latest.Input.Failed, into.worst.Input.Failed
	into.tries = append(into.tries, try{event.Line, f.OccurredAt, f.Amount, f.Currency})
	into.otherCollector = cmp.Or(into.otherCollector, f.CollectedBy)
	if cmp.Or(f.OccurredAt.Compare(latest.OccurredAt), cmp.Compare(latest.Amount, f.Amount)) > 0 {
		into.latest = event
	}
	if cmp.Or(d.b.severity(f)-d.b.severity(worst), f.OccurredAt.Compare(worst.OccurredAt)) > 0 {
		into.worst = event
	}
	if f.InvoiceCreatedAt.Before(into.oldest.InvoiceCreatedAt) {
		into.oldest = f
	}
}

func (b *builder) severity(f *schemas.PaymentFailed) int {
	switch class := b.opts.classify(f); {
	case class.Never:
		return 2
	case class.Verdict == schemas.VerdictHard:
		return 1
	}
	return 0
}

func cardKeys(customer string, m *schemas.PaymentMethod) (keys []cardKey) {
	if m != nil && m.ID != "" {
		keys = append(keys, cardKey{customer: customer, id: m.ID})
	}
	if m != nil && m.Fingerprint != "" {
		keys = append(keys, cardKey{fingerprint: m.Fingerprint})
	}
	return keys
}

// bar remembers a lost or stolen card, since the row that tells of it may be passed over.
func (d *debts) bar(customer string, decline *schemas.Decline, m *schemas.PaymentMethod) {
	if classifier.Classify(decline, m).Never {
		for _, key := range cardKeys(customer, m) {
			d.barred[key] = decline
		}
	}
}

// owed returns one failure for each invoice that no other row settles, in the order of the file.
func (d *debts) owed() (events []Event) {
	keys := slices.SortedFunc(maps.Keys(d.open), func(x, y debtKey) int {
		return cmp.Or(d.open[x].latest.Line-d.open[y].latest.Line, cmp.Compare(x.invoice, y.invoice), cmp.Compare(x.customer, y.customer))
	})
	for _, key := range keys {
		owed := d.open[key]
		why, tries := "for an invoice that failed again later", owed.tries
		if status, closed := d.closed[key.invoice]; closed {
			why = "for an invoice that also has a row with " + status
		} else if i := slices.IndexFunc(d.strays[key.customer], owed.mayBePaidBy); i >= 0 {
			why = "for an invoice that may be paid, as a later row of the same customer and amount has no invoice and " + d.strays[key.customer][i].status
		} else {
			i := slices.IndexFunc(tries, func(t try) bool { return t.line == owed.latest.Line })
			tries, events = slices.Delete(tries, i, i+1), append(events, d.failure(owed))
		}
		for _, t := range tries {
			d.b.passOver(t.line, why)
		}
	}
	if len(events) > 0 && !d.anyPaid {
		d.b.opts.warn(errors.New("no row is paid, and only a paid row shows that a failed invoice was settled; " +
			"if the file was filtered to failures, export it again with all statuses, or paid invoices could be charged"))
	}
	for _, status := range d.b.opts.Failed {
		if !d.failed[statusKey(status)] {
			d.b.opts.warn(fmt.Errorf("--failed: no row has the status %q", status))
		}
	}
	return events
}

// failure is the latest row, with whatever in the others forbids a charge.
func (d *debts) failure(owed *debt) Event {
	f, at := owed.latest.Input.Failed, position{line: owed.latest.Line}
	f.InvoiceCreatedAt, f.CollectedBy = owed.oldest.InvoiceCreatedAt, cmp.Or(f.CollectedBy, owed.otherCollector)
	for _, other := range append([]*schemas.PaymentFailed{owed.worst.Input.Failed}, d.refusals[f.InvoiceID]...) {
		harder := *f
		if harder.Decline = other.Decline; other == owed.worst.Input.Failed || cardKeys("", other.PaymentMethod) != nil {
			harder.PaymentMethod = other.PaymentMethod
		}
		if d.b.severity(&harder) > d.b.severity(f) {
			*f = harder
			d.b.warnOnce(at, "an invoice keeps the hard decline of another of its rows, so it is not retried")
		}
	}
	for _, key := range append(cardKeys(f.CustomerID, f.PaymentMethod), cardKeys("", f.PaymentMethod)...) { // a row may name no customer
		if decline := d.barred[key]; decline != nil && !classifier.Classify(f.Decline, f.PaymentMethod).Never {
			f.Decline = decline
			d.b.warnOnce(at, "an invoice takes the hard decline that its card has in another row, so it is not retried")
		}
	}
	return owed.latest
}
