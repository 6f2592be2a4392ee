package chain

import (
	"maps"
	"slices"
	"time"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/schemas"
)

const (
	// usesKept is twice the largest cap that a policy may set, since an attempt that succeeds is taken off again.
	usesKept = 128
	usesSpan = 31 * day
)

// cardKey names the history of a payment method. If the method is not known, the invoice stands in for it.
func (inv *invoice) cardKey(m *schemas.PaymentMethod) Key {
	if id := cardID(m); id != "" {
		return Key{inv.key.Customer, KindCard, id}
	}
	return Key{inv.key.Customer, KindCard, "invoice:" + inv.key.ID}
}

func cardID(m *schemas.PaymentMethod) string {
	switch {
	case m == nil:
		return ""
	case m.Fingerprint != "":
		return "fingerprint:" + m.Fingerprint
	case m.ID != "":
		return "id:" + m.ID
	}
	return ""
}

func sameMethod(a, b *schemas.PaymentMethod) bool {
	return a != nil && b != nil && (a.ID != "" && a.ID == b.ID || a.Fingerprint != "" && a.Fingerprint == b.Fingerprint)
}

func (s *step) card(inv *invoice) *card { return s.open(inv.cardKey(inv.method())).Card }

func (s *step) editCard(key Key) *card {
	s.save(key)
	return s.open(key).Card
}

// noteFailure counts a try that recoup did not make against its card, whether or not a chain comes of it.
func (s *step) noteFailure(inv *invoice, f *schemas.PaymentFailed, class classifier.Result) {
	method, isRetry := f.PaymentMethod, inv.Failure != nil
	if isRetry {
		method = inv.methodOf(f)
	}
	if cardID(method) == "" && !isRetry && class.LeastWait == 0 {
		return // nothing to remember
	}
	c := s.editCard(inv.cardKey(method))
	c.Uses.Declines = s.withUse(c.Uses.Declines, f.OccurredAt)
	if isRetry {
		c.Uses.Retries = s.withUse(c.Uses.Retries, f.OccurredAt)
	}
	c.heed(class, f.OccurredAt, f.OccurredAt)
}

// methodOf is the method of a further failure. It is the chain's own if it may be, so that the two share a history.
func (inv *invoice) methodOf(f *schemas.PaymentFailed) *schemas.PaymentMethod {
	if cardID(f.PaymentMethod) == "" || sameMethod(f.PaymentMethod, inv.method()) {
		return inv.method()
	}
	return f.PaymentMethod
}

func (s *step) countDebit(inv *invoice, m *schemas.PaymentMethod) {
	if _, isDebit := s.policy(inv).DebitRetries(m); isDebit {
		counts := map[string]int{}
		maps.Copy(counts, inv.Debits)
		counts[cardID(m)]++
		inv.Debits = counts
	}
}

// heed applies a decline, heard of at heardAt, of a try made at triedAt.
func (c *card) heed(class classifier.Result, triedAt, heardAt time.Time) {
	if class.LeastWait > 0 {
		c.NotBefore = latest(c.NotBefore, heardAt.Add(class.LeastWait))
	}
	if class.Verdict == schemas.VerdictHard && (class.Never || !c.RefreshedAt.After(triedAt)) {
		c.MarkedAt, c.Never = latest(c.MarkedAt, triedAt), c.Never || class.Never
	}
}

// refresh lifts a mark that new details can cure.
func (c *card) refresh(at time.Time) {
	c.RefreshedAt = latest(c.RefreshedAt, at)
	if !c.Never && at.After(c.MarkedAt) {
		c.MarkedAt = time.Time{}
	}
}

func (c *card) marked(now time.Time) bool {
	return c.Never || !c.MarkedAt.IsZero() && now.Before(c.MarkedAt.Add(memory))
}

// reserve counts an attempt as a declined retry before it is sent, so that attempts in flight cannot pass a cap.
func (s *step) reserve(c *card) {
	c.Uses.Retries, c.Uses.Declines = s.withUse(c.Uses.Retries, s.now), s.withUse(c.Uses.Declines, s.now)
}

// unreserve takes back an attempt that was never executed.
func (c *card) unreserve(at time.Time) {
	c.Uses.Retries, c.Uses.Declines = withoutUse(c.Uses.Retries, at), withoutUse(c.Uses.Declines, at)
}

func (s *step) withUse(uses []time.Time, at time.Time) []time.Time {
	i, _ := slices.BinarySearchFunc(uses, at, time.Time.Compare)
	uses = slices.Insert(uses, i, at)
	recent, _ := slices.BinarySearchFunc(uses, s.now.Add(-usesSpan), time.Time.Compare)
	return uses[max(recent, len(uses)-usesKept):]
}

func withoutUse(uses []time.Time, at time.Time) []time.Time {
	if i, found := slices.BinarySearchFunc(uses, at, time.Time.Compare); found {
		return slices.Delete(uses, i, i+1)
	}
	return uses
}

func (c *card) expiry(now time.Time) time.Time {
	if c.Never {
		return time.Time{}
	}
	if n := len(c.Uses.Declines); n > 0 {
		now = latest(now, c.Uses.Declines[n-1])
	}
	return latest(latest(now.Add(usesSpan), c.NotBefore), c.MarkedAt.Add(memory))
}
