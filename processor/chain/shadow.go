package chain

import (
	"cmp"
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

// shadow is an invoice that the present system collects. Its failures are kept here and never become the invoice's
// Failure, without which there is no chain to charge, hold, or give a status. Its events are worked out from the times
// of the facts, so that history, where a payment is read first, tells the same story as live traffic.
type shadow struct {
	// Failures are in the order of their times.
	Failures []shadowFailure `json:"failures,omitempty"`
	HaltedAt time.Time       `json:"halted_at,omitzero"`
	told
}

type shadowFailure struct {
	schemas.PaymentFailed
	// As is the type of the event that announced it.
	As schemas.EventType `json:"as,omitempty"`
}

// told is what has been published since recovery.started.
type told struct {
	// Planned has the times of the would-be attempts, and GaveUpAt that of their end.
	Planned  []time.Time `json:"planned,omitempty"`
	GaveUpAt time.Time   `json:"gave_up_at,omitzero"`
	// Turns counts the payments and reversals.
	Turns     int            `json:"turns,omitempty"`
	StoppedAs schemas.Reason `json:"stopped_as,omitempty"`
	Held      bool           `json:"held,omitempty"`
}

func (sh *shadow) clone() *shadow {
	if sh != nil {
		sh = new(*sh)
		sh.Failures, sh.Planned = slices.Clone(sh.Failures), slices.Clip(sh.Planned)
	}
	return sh
}

// first is the failure that the story starts with; nil if every one has been ignored.
func (sh *shadow) first() *schemas.PaymentFailed {
	for i := range sh.Failures {
		if sh.Failures[i].As == schemas.RecoveryStarted {
			return &sh.Failures[i].PaymentFailed
		}
	}
	return nil
}

// moment is an event of a shadow invoice, at its true time.
type moment struct {
	at     time.Time
	kind   schemas.EventType
	reason schemas.Reason
	why    string
	// failure, payment or attempt is what it is about.
	failure *schemas.PaymentFailed
	payment *payment
	attempt int
	model   string
}

func (s *step) shadowFailed(inv *invoice, f *schemas.PaymentFailed) {
	const most = 64
	if !inv.Seen.add(f.Envelope) {
		return
	}
	s.save(inv.key)
	sh, kept := inv.Shadow, *f
	kept.Contact, kept.Metadata = nil, nil // the record is kept for ever
	if len(sh.Failures) > 0 && cardID(f.PaymentMethod) == "" {
		kept.PaymentMethod = cmp.Or(sh.Failures[0].PaymentMethod, f.PaymentMethod)
	}
	if !f.OccurredAt.Before(s.now.Add(-memory)) {
		s.noteShadowFailure(inv, &kept)
	}
	if len(sh.Failures) == 0 || f.Currency == sh.Failures[0].Currency {
		inv.addFigure(figureOf(f))
	}
	if len(sh.Failures) == most {
		i := most - 1
		if sh.Failures[i].As == schemas.RecoveryStarted {
			i--
		}
		sh.Failures = slices.Delete(sh.Failures, i, i+1)
	}
	sh.Failures = append(sh.Failures, shadowFailure{PaymentFailed: kept})
	slices.SortStableFunc(sh.Failures, func(a, b shadowFailure) int { return a.OccurredAt.Compare(b.OccurredAt) })
	// One that drops off the list learns of a cancellation at its next wake-up.
	if id := f.SubscriptionID; id != "" && !slices.Contains(s.subscription(f.CustomerID, id).Shadows, f.InvoiceID) {
		sub := s.editSubscription(f.CustomerID, id)
		sub.Shadows = append(slices.Clip(sub.Shadows[max(0, len(sub.Shadows)-most+1):]), f.InvoiceID)
	}
}

// noteShadowFailure counts the present system's try against the card, which later invoices share.
func (s *step) noteShadowFailure(inv *invoice, f *schemas.PaymentFailed) {
	class := s.classifyFailure(f)
	s.count(class)
	if cardID(f.PaymentMethod) == "" {
		return
	}
	s.link(inv.key, f.PaymentMethod)
	c := s.heed(inv, f.PaymentMethod, class, f.OccurredAt, f.OccurredAt)
	c.Uses.Declines = s.withUse(c.Uses.Declines, f.OccurredAt)
	if earlier := inv.Shadow.Failures; len(earlier) > 0 {
		c.Uses.Retries = s.withUse(c.Uses.Retries, latest(f.OccurredAt, earlier[0].OccurredAt))
	}
}

// noteShadowReturns marks a bank account whose debit came back for good.
func (s *step) noteShadowReturns(inv *invoice) {
	for _, r := range inv.Reversals {
		f := &inv.Shadow.Failures[0].PaymentFailed
		p := s.policies.For(f)
		if _, isDebit := p.DebitRetries(f.PaymentMethod); isDebit && r.Cause == schemas.CauseReturned && r.Decline != nil {
			s.heed(inv, f.PaymentMethod, p.Classify(r.Decline, f.PaymentMethod), r.At, r.At)
		}
	}
}

func (s *step) shadowCommand(inv *invoice, c *Command) {
	if sh := inv.Shadow; c.Order == OrderStop {
		inv.Halted, sh.HaltedAt = true, cmp.Or(sh.HaltedAt, s.now)
	} else if sh.first() != nil {
		s.tell(inv, moment{at: s.now, kind: schemas.RecoveryAttemptSkipped, reason: schemas.ReasonChainClosed,
			why: "The order is not carried out: the invoice first failed in shadow mode, so recoup never charges it."}).Trigger = schemas.ReasonManual
	}
}

// narrateAll brings up to date the shadow invoices that an input has touched, themselves or by their subscription.
func (s *step) narrateAll() {
	for i := 0; i < len(s.saved); i++ {
		switch r := s.saved[i]; r.Key.Kind {
		case KindInvoice:
			s.narrate(r.Invoice)
		case KindSubscription:
			for _, id := range r.Subscription.Shadows {
				s.narrate(s.invoice(r.Key.Customer, id))
			}
		case KindCard, KindCustomer:
		}
	}
}

// narrate publishes what has happened to a shadow invoice and has not been told, and sets when to look again.
func (s *step) narrate(inv *invoice) {
	sh := inv.Shadow
	if sh == nil || len(sh.Failures) == 0 {
		return
	}
	s.noteShadowReturns(inv)
	story := s.failureMoments(inv)
	var wakeAt time.Time
	if f := sh.first(); f != nil {
		turns, stop := inv.turns(f), s.shadowStop(inv, f)
		end := stop.at
		if len(turns) > 0 {
			end = earliest(cmp.Or(end, turns[0].at), turns[0].at)
		}
		planned, next := s.wouldHave(inv, f, end)
		story = append(story, planned...)
		if stop.reason == schemas.ReasonExhausted && stop.at.After(s.now) {
			wakeAt, stop = stop.at, moment{}
		}
		story = append(story, s.doubtMoments(inv, f, len(turns) == 0 && stop.at.IsZero(), end)...)
		if !stop.at.IsZero() && stop.reason != sh.StoppedAs && (sh.StoppedAs == "" || sh.StoppedAs == schemas.ReasonExhausted) {
			story = append(story, stop)
		}
		story, sh.Turns = append(story, turns[min(sh.Turns, len(turns)):]...), max(sh.Turns, len(turns))
		wakeAt = cmp.Or(next, wakeAt)
	}
	slices.SortStableFunc(story, func(a, b moment) int { return a.at.Compare(b.at) })
	for _, m := range story {
		s.tell(inv, m)
	}
	if wakeAt.IsZero() {
		s.watch(inv, wakeAt)
	} else {
		s.sleep(inv, wakeAt)
	}
}

// failureMoments announces the failures that are new, or no longer to be ignored. One that is older than the start
// begins the story again, since every would-be attempt counts from it.
func (s *step) failureMoments(inv *invoice) (story []moment) {
	sh, started := inv.Shadow, false
	for i := range sh.Failures {
		f := &sh.Failures[i]
		m := moment{at: f.OccurredAt, kind: schemas.RecoveryAttemptFailed, failure: &f.PaymentFailed}
		if f.As == "" || f.As == schemas.RecoveryIgnored {
			m.reason, m.why = s.shadowRefusal(inv, m.failure, started)
		} else {
			m.kind = f.As
		}
		switch {
		case m.reason != "":
			m.kind = schemas.RecoveryIgnored
		case !started && f.As != schemas.RecoveryStarted:
			m.kind, m.reason, sh.told = schemas.RecoveryStarted, schemas.ReasonPaymentFailed, told{}
			for later := i + 1; later < len(sh.Failures); later++ {
				sh.Failures[later].As = ""
			}
		}
		if started = started || m.kind == schemas.RecoveryStarted; f.As != m.kind {
			f.As, story = m.kind, append(story, m)
		}
	}
	return story
}

// shadowRefusal is refusal by the facts as they were when the payment failed.
func (s *step) shadowRefusal(inv *invoice, f *schemas.PaymentFailed, started bool) (schemas.Reason, string) {
	before := func(at time.Time) bool { return !at.IsZero() && at.Before(f.OccurredAt) }
	switch {
	case !started && f.OccurredAt.Before(s.now.Add(-memory)):
		return schemas.ReasonTooOld, "The failure is more than 90 days old."
	case before(inv.voidedAt()):
		return schemas.ReasonVoided, "The invoice had been voided."
	case inv.payment(func(p *payment) bool { return p.settles() && before(p.At) }) != nil:
		return schemas.ReasonAlreadyPaid, "The invoice had been paid."
	case before(s.cancelledAt(inv, f)):
		return schemas.ReasonCancelled, "The subscription had been cancelled."
	case started:
	case f.AttemptID != "":
		return schemas.ReasonUnknownAttempt, "The failure has an attempt_id, so it opens no chain, and recoup made no such attempt."
	case !s.policies.For(f).Covers(f.PaymentType):
		return schemas.ReasonNotEligible, "The policy does not retry " + string(f.PaymentType) + " payments."
	}
	return "", ""
}

func (inv *invoice) voidedAt() time.Time {
	if _, by := total(inv.Figures); inv.zeroed() {
		return earliest(by.At, cmp.Or(inv.VoidedAt, by.At))
	}
	return inv.VoidedAt
}

func (s *step) cancelledAt(inv *invoice, f *schemas.PaymentFailed) (at time.Time) {
	if sub := s.subscription(f.CustomerID, f.SubscriptionID); f.SubscriptionID != "" && sub.ends(inv, f) {
		at = sub.CancelledAt.Truncate(time.Millisecond)
	}
	return at
}

// turns lists the payments that settled the invoice, and the reversals between them.
func (inv *invoice) turns(f *schemas.PaymentFailed) (turns []moment) {
	payments := slices.DeleteFunc(slices.Clone(inv.Payments), func(p payment) bool { return p.Part || !p.settles() && p.At.Before(f.OccurredAt) })
	slices.SortStableFunc(payments, func(a, b payment) int { return a.At.Compare(b.At) })
	var at time.Time
	for _, p := range payments {
		at = latest(at, p.At)
		turns = append(turns, moment{at: at, kind: schemas.RecoveryRecovered, reason: schemas.ReasonPaidElsewhere, payment: &p,
			why: "The invoice was paid without a charge from recoup."})
		if p.Reversed != "" {
			at = latest(at, p.ReversedAt)
			turns = append(turns, moment{at: at, kind: schemas.RecoveryReversed, reason: schemas.Reason(p.Reversed), payment: &p,
				why: "A payment of the invoice was " + string(p.Reversed) + "."})
		}
		if p.settles() {
			break
		}
	}
	return turns
}

// shadowStop is the first thing that ends the invoice while it is unpaid, if only by the passing of time.
func (s *step) shadowStop(inv *invoice, f *schemas.PaymentFailed) (stop moment) {
	consider := func(at time.Time, reason schemas.Reason, why string) {
		paid := inv.payment(func(p *payment) bool { return !p.Part && !p.At.After(at) && (p.settles() || p.ReversedAt.After(at)) }) != nil
		if !at.IsZero() && !paid && (stop.at.IsZero() || at.Before(stop.at)) {
			stop = moment{at: at, kind: schemas.RecoveryStopped, reason: reason, why: why}
		}
	}
	consider(inv.voidedAt(), schemas.ReasonVoided, "The invoice was voided.")
	consider(s.cancelledAt(inv, f), schemas.ReasonCancelled, "The subscription was cancelled.")
	if s.outcomeInDoubt(inv, f) == nil {
		consider(f.OccurredAt.Add(observedFor), schemas.ReasonExhausted, "The present system has not collected the invoice in 60 days.")
	}
	return stop
}

// outcomeInDoubt finds a reason to think that the invoice's end was deleted, parked or filed under another customer.
func (s *step) outcomeInDoubt(inv *invoice, f *schemas.PaymentFailed) *hold {
	doubts := slices.Concat(inv.Doubts, s.open(Key{Customer: f.CustomerID, Kind: KindCustomer}).Customer.Doubts)
	if f.SubscriptionID != "" {
		doubts = append(doubts, s.subscription(f.CustomerID, f.SubscriptionID).Doubts...)
	}
	for _, h := range doubts {
		switch h.Kind {
		case "", schemas.KindPaymentSucceeded, schemas.KindInvoiceVoided, schemas.KindInvoiceUpdated, schemas.KindSubscriptionCancelled:
			// In history every doubt comes before the failure, so its own time counts, and not when it was read.
			if h.Reason != schemas.ReasonAmountInDoubt && (h.ClearedAt.IsZero() || !h.At.Before(f.OccurredAt)) {
				return &h
			}
		default:
		}
	}
	return nil
}

// doubtMoments says that the outcome is not known, until one is seen. No other hold matters without a charge.
func (s *step) doubtMoments(inv *invoice, f *schemas.PaymentFailed, open bool, end time.Time) []moment {
	h, sh := s.outcomeInDoubt(inv, f), inv.Shadow
	if h == nil || open == sh.Held {
		return nil
	}
	if sh.Held = open; open {
		return []moment{{at: f.OccurredAt, kind: schemas.RecoveryHeld, reason: schemas.ReasonMissingHistory, why: h.cause()}}
	}
	return []moment{{at: end, kind: schemas.RecoveryReleased, reason: schemas.ReasonMissingHistory, why: "The invoice's outcome has been seen."}}
}

func (s *step) tell(inv *invoice, m moment) *schemas.RecoveryEvent {
	sh := inv.Shadow
	f := sh.first()
	if m.kind == schemas.RecoveryIgnored {
		f = m.failure
	}
	e := s.emitAbout(inv, f, m.kind, m.reason, m.why)
	e.CollectedBy, e.AttemptAt, e.Attempt, e.Model = inv.CollectedBy, m.at, m.attempt, m.model
	if m.kind == schemas.RecoveryIgnored {
		e.Decline = f.Decline
		return e
	}
	e.FirstCode, e.FirstCategory, e.StoppedAs = orZero(f.Decline).Code, s.classifyFailure(f).Category, sh.StoppedAs
	owed := slices.DeleteFunc(slices.Clone(inv.Figures), func(g figure) bool {
		return g.At.After(m.at) || g.Amount == 0 || g.Reason == schemas.ReasonPartPayment
	})
	if amount, by := total(owed); by.Reason != "" && m.kind != schemas.RecoveryStarted {
		e.Amount = amount
	}
	switch {
	case m.failure != nil:
		class, what := s.classifyFailure(m.failure), "A try by the present system"
		if m.kind == schemas.RecoveryStarted {
			what = "The payment"
		}
		e.Explanation, e.Decline, e.Verdict, e.Category = declined(what, class), m.failure.Decline, class.Verdict, class.Category
	case m.payment != nil:
		e.ChargeID = m.payment.ChargeID
	case m.kind == schemas.RecoveryStopped:
		sh.StoppedAs = m.reason
	}
	return e
}
