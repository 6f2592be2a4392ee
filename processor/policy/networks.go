package policy

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/schemas"
)

const (
	// highestCap bounds the history that must be kept for a card.
	highestCap = 64
	// capMargin covers a request that is sent up to 30 s after it was counted.
	capMargin = time.Minute
)

var visaNeverCodes = []string{"04", "07", "12", "14", "15", "41", "43", "46", "57", "R0", "R1", "R3"}

// Uses is one card's history, each list in ascending order. No cap looks past the last 64 entries,
// or further back than 30 days and a minute.
type Uses struct {
	Retries []time.Time `json:"retries,omitempty"`
	// Declines must include attempts whose outcome is not known yet, or attempts made together could pass a cap.
	Declines []time.Time `json:"declines,omitempty"`
}

// FreeAt is the earliest time, not before at, when one more retry of m breaks no rolling cap even if it is declined.
// A nil method gets Visa's cap. Bank debits have DebitRetries instead.
func (p *Policy) FreeAt(m *schemas.PaymentMethod, u Uses, at time.Time) time.Time {
	if _, isDebit := p.DebitRetries(m); isDebit {
		return at
	}
	if classifier.IsMastercard(m) {
		at = underCap(u.Declines, p.networks.declinesPerDay, day, at)
		return underCap(u.Declines, p.networks.declinesPer30d, 30*day, at)
	}
	return underCap(u.Retries, p.networks.retriesPer30d, 30*day, at)
}

// underCap waits until fewer than limit uses are left in the period.
func underCap(uses []time.Time, limit int, period time.Duration, at time.Time) time.Time {
	if len(uses) < limit {
		return at
	}
	return later(at, uses[len(uses)-limit].Add(period+capMargin))
}

type networkRules struct {
	retriesPer30d, declinesPerDay, declinesPer30d int
	visaNever, mastercardNever                    map[string]bool
	// neverReasons lets a gateway's word for a never-retry code bind as the code itself does.
	neverReasons map[string]bool
}

func newNetworkRules(c Networks) (*networkRules, error) {
	n := &networkRules{
		retriesPer30d:   valueOr(c.Visa.RetriesPer30d, 20),
		declinesPerDay:  valueOr(c.Mastercard.DeclinesPer24h, 10),
		declinesPer30d:  valueOr(c.Mastercard.DeclinesPer30d, 35),
		visaNever:       map[string]bool{},
		mastercardNever: map[string]bool{},
		neverReasons:    map[string]bool{"do_not_try_again": true},
	}
	if c.Visa.NeverCodes == nil {
		c.Visa.NeverCodes = visaNeverCodes
	}
	return n, cmp.Or(
		checkCap("visa.retries_per_30d", n.retriesPer30d),
		checkCap("mastercard.declines_per_24h", n.declinesPerDay),
		checkCap("mastercard.declines_per_30d", n.declinesPer30d),
		n.forbid(n.visaNever, "visa.never_codes", c.Visa.NeverCodes),
		n.forbid(n.mastercardNever, "mastercard.never_codes", c.Mastercard.NeverCodes),
	)
}

func checkCap(key string, limit int) error {
	if limit < 1 || limit > highestCap {
		return fmt.Errorf("%s: %d is out of range; use 1 to %d", key, limit, highestCap)
	}
	return nil
}

func (n *networkRules) forbid(never map[string]bool, key string, codes []string) error {
	for _, code := range codes {
		r := classifier.Classify(&schemas.Decline{NetworkCode: code}, nil)
		if size := len(r.NetworkCode); size < 2 || size > 3 || strings.ContainsAny(r.NetworkCode, " ,") {
			return fmt.Errorf("%s: %q is not a response code; use codes such as \"04\" or R1", key, code)
		}
		never[r.NetworkCode] = true
		if r.Never {
			n.neverReasons[r.Reason] = true
		}
	}
	return nil
}

// bind applies the network's never-retry codes.
func (n *networkRules) bind(r classifier.Result, m *schemas.PaymentMethod) classifier.Result {
	never := n.visaNever
	if classifier.IsMastercard(m) {
		never = n.mastercardNever
	}
	if never[r.NetworkCode] && !r.Never {
		r = r.WithVerdict(schemas.VerdictHard)
		r.Why += ", and the network forbids a retry after code " + r.NetworkCode
	}
	if never[r.NetworkCode] || n.neverReasons[r.Reason] {
		r.Never, r.Binding, r.AskUpdater = true, true, false
	}
	return r
}
