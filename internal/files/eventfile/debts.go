package eventfile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/width"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/schemas"
)

// usualFailures stand in for --failed.
var usualFailures = []string{"failed", "declined"}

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
}

type debtKey struct{ customer, subscription, invoice string }

// cardKey is a customer's id for a method, or a fingerprint.
type cardKey struct{ customer, id, fingerprint string }

// debt is the failed rows of one invoice.
type debt struct {
	lines          []int
	latest, worst  Event
	oldest         *schemas.PaymentFailed
	otherCollector string
}

func newDebts(b *builder) *debts {
	d := &debts{
		b: b, failed: map[string]bool{}, open: map[debtKey]*debt{}, closed: map[string]string{}, barred: map[cardKey]*schemas.Decline{},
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
	status, invoice := rec.text(statusField.name), rec.text("invoice_id")
	if d.b.stripe { // a row that gives no event may still tell of a stolen card
		d.bar(rec.text("customer_id"), &schemas.Decline{Code: asCode(rec.text("decline.code")), Vocabulary: schemas.VocabularyStripe},
			&schemas.PaymentMethod{ID: rec.text("payment_method.id"), Fingerprint: rec.text("payment_method.fingerprint")})
	}
	if _, failed := d.failed[statusKey(status)]; !failed {
		phrase := fmt.Sprintf("the status %.30q", status)
		if status == "" {
			phrase = "no status"
		}
		d.b.passOver(rec.at.line, "with "+phrase)
		if !d.b.stripe || !slices.Contains(stripeUnfinished, fold(status)) {
			d.closed[invoice] = phrase
		}
		return nil
	}
	d.failed[statusKey(status)] = true
	if d.b.stripe {
		if err := d.b.fromStripe(&rec); err != nil {
			return err
		}
		if invoice == "" || rec.text("customer_id") == "" {
			d.b.passOver(rec.at.line, "with no invoice or no customer")
			return nil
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

func (d *debts) merge(into *debt, event Event) {
	f, latest, worst := event.Input.Failed, into.latest.Input.Failed, into.worst.Input.Failed
	into.lines = append(into.lines, event.Line)
	into.otherCollector = cmp.Or(into.otherCollector, f.CollectedBy)
	if cmp.Or(f.OccurredAt.Compare(latest.OccurredAt), cmp.Compare(latest.Amount, f.Amount)) > 0 {
		into.latest = event
	}
	if cmp.Or(d.severity(f)-d.severity(worst), f.OccurredAt.Compare(worst.OccurredAt)) > 0 {
		into.worst = event
	}
	if f.InvoiceCreatedAt.Before(into.oldest.InvoiceCreatedAt) {
		into.oldest = f
	}
}

func (d *debts) severity(f *schemas.PaymentFailed) int {
	switch class := d.b.opts.classify(f); {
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
		why, lines := "for an invoice that failed again later", owed.lines
		if status, closed := d.closed[key.invoice]; closed {
			why = "for an invoice that also has a row with " + status
		} else {
			i := slices.Index(lines, owed.latest.Line)
			lines, events = slices.Delete(lines, i, i+1), append(events, d.failure(owed))
		}
		for _, line := range lines {
			d.b.passOver(line, why)
		}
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
	if worst := owed.worst.Input.Failed; d.severity(worst) > d.severity(f) {
		f.Decline, f.PaymentMethod = worst.Decline, worst.PaymentMethod
		d.b.warnOnce(at, "an invoice keeps the hard decline of an earlier row, so it is not retried")
	}
	for _, key := range cardKeys(f.CustomerID, f.PaymentMethod) {
		if decline := d.barred[key]; decline != nil && !classifier.Classify(f.Decline, f.PaymentMethod).Never {
			f.Decline = decline
			d.b.warnOnce(at, "an invoice takes the hard decline that its card has in another row, so it is not retried")
		}
	}
	return owed.latest
}
