package chain

import (
	"time"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// collectible reports whether a new method or a manual retry may still collect a debt whose chain has ended.
func (s *step) collectible(inv *invoice) bool {
	if inv.Open || inv.StoppedAs != schemas.ReasonHardDecline && inv.StoppedAs != schemas.ReasonExhausted {
		return false
	}
	p := s.policy(inv)
	return p.Enabled && p.CollectWithin > 0 && !s.now.After(p.CollectEnd(inv.Failure, nil).Add(windowGrace)) &&
		!inv.Excluded && inv.CollectedBy == "" && s.pursued(inv)
}

// pursued reports whether a debt is one that the customer may be asked for.
func (s *step) pursued(inv *invoice) bool {
	return inv.outstanding() && inv.Amount > 0 && !inv.Halted && inv.StoppedAs != schemas.ReasonOperator &&
		inv.StoppedAs != schemas.ReasonCancelled && inv.takenBack() == "" && !s.cancelled(inv)
}

// lastChance is the last moment for an attempt, which for one outside the schedule may be after the window.
func (s *step) lastChance(inv *invoice, p *policy.Policy, extra bool) (end time.Time) {
	if inv.Open {
		end = p.End(policy.Situation{Failure: inv.Failure, Method: inv.method(), Restart: inv.Restart})
	}
	if extra && p.CollectWithin > 0 {
		end = latest(end, p.CollectEnd(inv.Failure, inv.method()))
	}
	return end
}

// collect makes the one attempt that a new method or a manual retry has earned an ended chain. No schedule follows it.
func (s *step) collect(inv *invoice, p *policy.Policy) {
	s.review(inv, "") // a debt from an earlier release may not be on its subscription's lists
	end := s.lastChance(inv, p, true)
	switch ineligible, spent := inv.ineligible(p), s.spent(inv, p, end); {
	case len(inv.Held) > 0:
		s.watch(inv, time.Time{})
		return
	case !s.collectible(inv):
		s.dropExtra(inv, schemas.ReasonChainClosed, "the debt may no longer be collected")
	case ineligible != "":
		s.dropExtra(inv, schemas.ReasonNotEligible, ineligible)
	case s.blocked(inv, p) || s.removed(inv):
		s.dropExtra(inv, schemas.ReasonAwaitingMethod, s.whyBlocked(inv, p))
		s.tellCustomer(inv, p)
	case spent != "":
		s.dropExtra(inv, schemas.ReasonExhausted, spent)
	default:
		s.checkExtra(inv, p, end)
	}
	switch {
	case inv.Extra == "":
		s.watch(inv, time.Time{})
	case inv.ExtraAt.After(s.now):
		s.announce(inv, inv.ExtraAt)
		s.sleep(inv, inv.ExtraAt)
	case s.mayRequest(inv):
		s.startAttempt(inv, inv.ExtraAt, end)
	}
}
