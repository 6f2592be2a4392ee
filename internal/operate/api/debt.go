package api

import (
	"fmt"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/operate/projection"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// debt judges which orders are worth passing on. The decider knows more, and has the last word on those.
type debt struct {
	projection.Chain
	collectWithin time.Duration
	now           time.Time
}

func (s *server) debt(c projection.Chain) debt {
	return debt{c, collectWithin(s.Policies, c.Policy), s.now()}
}

// collectWithin is the longest of the policies that have the name or, if none has it any more, of all.
func collectWithin(policies []*policy.Policy, name string) time.Duration {
	named, longest := time.Duration(-1), time.Duration(0)
	for _, p := range policies {
		if longest = max(longest, p.CollectWithin); p.Name == name {
			named = max(named, p.CollectWithin)
		}
	}
	if named < 0 {
		return longest
	}
	return named
}

func (d debt) collectUntil() time.Time { return d.FailedAt.Add(d.collectWithin) }

// outlastsSchedule reports whether it is the kind of debt that collect_within is for.
func (d debt) outlastsSchedule() bool {
	return d.Shadow == nil && d.State == projection.Stopped && d.Unpaid && (d.Reason == schemas.ReasonHardDecline || d.Reason == schemas.ReasonExhausted)
}

func (d debt) collectable() bool {
	return d.outlastsSchedule() && d.collectWithin > 0 && !d.now.After(d.collectUntil())
}

func (d debt) holds() (reasons []schemas.Reason) {
	for _, h := range d.Holds {
		reasons = append(reasons, h.Reason)
	}
	return reasons
}

func list(reasons []schemas.Reason) string {
	words := make([]string, len(reasons))
	for i, reason := range reasons {
		words[i] = string(reason)
	}
	return strings.Join(words, ", ")
}

// refuses says why an order would do nothing, if it would.
func (d debt) refuses(order chain.Order) (why string) {
	held := len(d.Holds) > 0
	switch {
	case d.Shadow != nil:
		return "recoup first met the invoice in shadow mode, so it only watches it; act on it in the system that collects it"
	case held && order == chain.OrderRetry:
		return fmt.Sprintf("the invoice is held (%s); check what its timeline says, and release it first", list(d.holds()))
	case held:
		return ""
	case order == chain.OrderRelease:
		return "the invoice is not held"
	case d.State == projection.Ignored:
		return fmt.Sprintf("the invoice has no chain: its failure was ignored (%s)", d.Reason)
	case d.State == projection.Open, d.collectable():
		return ""
	}
	closed := fmt.Sprintf("the chain is closed: %s (%s) at %s", d.State, d.Reason, d.ClosedAt.Format(time.RFC3339))
	switch {
	case d.State != projection.Stopped:
	case d.Voided && d.Reason != schemas.ReasonVoided:
		closed += ", and the invoice has been voided"
	case !d.Unpaid && d.Reversed != "" && d.Reversed != d.Reason:
		closed += ", and its payment was " + string(d.Reversed)
	case !d.outlastsSchedule():
	case d.collectWithin > 0:
		closed += ", and policy.collect_within ran out at " + d.collectUntil().Format(time.RFC3339)
	case order == chain.OrderRetry:
		closed += "; set policy.collect_within to let a retry collect such a debt"
	}
	return closed
}
