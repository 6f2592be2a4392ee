package chain

import "github.com/recoup/recoup/schemas"

func (s *step) command(c *Command) {
	inv := s.invoice(c.CustomerID, c.InvoiceID)
	// A stop is heeded even if it looks like a repeat, which a very late one can.
	if !inv.Seen.add(c.Envelope) && c.Order != OrderStop {
		return
	}
	s.save(inv.key)
	note := ""
	if c.Note != "" {
		note = " Note: " + c.Note
	}
	switch {
	case inv.Shadow != nil:
		s.shadowCommand(inv, c)
	case c.Order == OrderStop:
		live := inv.Open || len(inv.Held) > 0 || s.collectible(inv)
		if inv.Halted = true; live {
			s.stop(inv, schemas.ReasonOperator, "An operator stopped the chain."+note)
		}
	case inv.Failure == nil:
	case c.Order == OrderRetry:
		s.retry(inv, c.Note, note)
	case c.Order == OrderRelease && len(inv.Held) > 0:
		s.release(inv, orZero(c.Release), note)
	}
}

func (s *step) retry(inv *invoice, words, note string) {
	refuse := func(reason schemas.Reason, why string) {
		s.emit(inv, schemas.RecoveryAttemptSkipped, reason, "A manual retry is not made: "+why+"."+note).Trigger = schemas.ReasonManual
	}
	switch {
	case !inv.Open && !s.collectible(inv):
		refuse(schemas.ReasonChainClosed, "the chain is closed")
	case inv.CollectedBy != "":
		refuse(schemas.ReasonNotEligible, inv.CollectedBy+" retries this invoice itself")
	case len(inv.Held) > 0:
		refuse(schemas.ReasonHeld, "the invoice is held")
	case inv.Extra == "": // otherwise the extra attempt that is already waiting serves for this one too
		inv.Extra, inv.ExtraAt, inv.Note = schemas.ReasonManual, s.now, words
		s.advance(inv)
	}
}
