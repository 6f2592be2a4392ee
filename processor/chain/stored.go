package chain

import "github.com/recoup/recoup/internal/record/pack"

// The numbers below are the stored format. Add to them; never change or reuse one.

func (inv *invoice) Fields(c *pack.Coder) {
	pack.Pointer(c, 1, &inv.Failure, pack.Failed)
	pack.String(c, 2, &inv.FirstCategory)
	pack.String(c, 3, &inv.CollectedBy)
	pack.String(c, 4, &inv.Traceparent)
	pack.Struct(c, 5, &inv.Seen, (*seen).fields)
	pack.Int(c, 6, &inv.Sequence)
	pack.Bool(c, 7, &inv.Open)
	pack.String(c, 8, &inv.StoppedAs)
	pack.Bool(c, 9, &inv.Halted)
	pack.Bool(c, 10, &inv.Holds)
	pack.Bool(c, 11, &inv.Voided)
	pack.Pointer(c, 12, &inv.Paid, (*payment).fields)
	pack.Pointer(c, 13, &inv.Capture, (*capture).fields)
	pack.Bool(c, 14, &inv.Overpaid)
	pack.Pointer(c, 15, &inv.NewMethod, (*storedMethod).fields)
	pack.String(c, 16, &inv.Slot)
	pack.Pointer(c, 17, &inv.Decline, pack.Decline)
	pack.Time(c, 18, &inv.DeclinedAt)
	pack.String(c, 19, &inv.LastCategory)
	pack.Bool(c, 20, &inv.Blocked)
	pack.String(c, 21, &inv.Told)
	pack.Struct(c, 22, &inv.Updater, (*updater).fields)
	pack.Int(c, 23, &inv.Used)
	pack.Time(c, 24, &inv.Previous)
	pack.Int(c, 25, &inv.Drift)
	pack.Pointer(c, 26, &inv.Next, (*timing).fields)
	pack.String(c, 27, &inv.Extra)
	pack.Time(c, 28, &inv.ExtraAt)
	pack.String(c, 29, &inv.Note)
	pack.Int(c, 30, &inv.Ordinal)
	pack.Int(c, 31, &inv.Made)
	pack.Map(c, 32, &inv.Debits, pack.Int)
	pack.Int(c, 33, &inv.Serial)
	pack.Pointer(c, 34, &inv.Attempt, (*attempt).fields)
	pack.Pointer(c, 35, &inv.Declined, (*declinedAttempt).fields)
	pack.Struct(c, 36, &inv.debt, (*debt).fields)
	pack.Time(c, 37, &inv.Restart)
	pack.Bool(c, 38, &inv.Spared)
	pack.Int(c, 39, &inv.OwnKeysFrom)
	pack.Bool(c, 40, &inv.Cancelling)
	pack.Bool(c, 41, &inv.NotPayable)
	pack.Int(c, 42, &inv.Late)
	pack.Pointer(c, 43, &inv.Shadow, (*shadow).fields)
	pack.Time(c, 44, &inv.VoidedAt)
}

func (sh *shadow) fields(c *pack.Coder) {
	pack.Structs(c, 1, &sh.Failures, (*shadowFailure).fields)
	pack.Time(c, 2, &sh.HaltedAt)
	pack.Times(c, 3, &sh.Planned)
	pack.Time(c, 4, &sh.GaveUpAt)
	pack.Int(c, 5, &sh.Turns)
	pack.String(c, 6, &sh.StoppedAs)
	pack.Bool(c, 7, &sh.Held)
}

func (f *shadowFailure) fields(c *pack.Coder) {
	pack.Struct(c, 1, &f.PaymentFailed, pack.Failed)
	pack.String(c, 2, &f.As)
}

func (d *debt) fields(c *pack.Coder) {
	pack.Structs(c, 1, &d.Figures, (*figure).fields)
	pack.Int(c, 2, &d.Amount)
	pack.Structs(c, 3, &d.Payments, (*payment).fields)
	pack.Bool(c, 4, &d.Unannounced)
	pack.Structs(c, 5, &d.Reversals, (*reversal).fields)
	pack.Structs(c, 6, &d.Shelved, pack.Failed)
	pack.Strings(c, 7, &d.Also)
	pack.Bool(c, 8, &d.Excluded)
	pack.Strings(c, 9, &d.Held)
	pack.Structs(c, 10, &d.Doubts, (*hold).fields)
	pack.Structs(c, 11, &d.Waived, (*hold).fields)
	pack.Strings(c, 12, &d.Alarms)
	pack.Time(c, 13, &d.EchoAt)
}

func (g *figure) fields(c *pack.Coder) {
	pack.Time(c, 1, &g.At)
	pack.Int(c, 2, &g.Amount)
	pack.String(c, 3, &g.Reason)
	pack.Int(c, 4, &g.Effect)
}

func (r *reversal) fields(c *pack.Coder) {
	pack.Time(c, 1, &r.At)
	pack.String(c, 2, &r.Cause)
	pack.Int(c, 3, &r.Ordinal)
	pack.String(c, 4, &r.ChargeID)
	pack.Pointer(c, 5, &r.Decline, pack.Decline)
	pack.Bool(c, 6, &r.Doubtful)
	pack.Bool(c, 7, &r.Done)
	pack.Bool(c, 8, &r.Told)
}

func (h *hold) fields(c *pack.Coder) {
	pack.String(c, 1, &h.Reason)
	pack.String(c, 2, &h.Source)
	pack.String(c, 3, &h.Kind)
	pack.Time(c, 4, &h.At)
	pack.Time(c, 5, &h.ClearedAt)
}

func (p *payment) fields(c *pack.Coder) {
	pack.Time(c, 1, &p.At)
	pack.String(c, 2, &p.ChargeID)
	pack.Bool(c, 3, &p.MayBeEcho)
	pack.Bool(c, 4, &p.Unannounced)
	pack.Int(c, 5, &p.Ordinal)
	pack.Time(c, 6, &p.SentAt)
	pack.Pointer(c, 7, &p.Method, (*storedMethod).fields)
	pack.Time(c, 8, &p.PaidAt)
	pack.Int(c, 9, &p.Amount)
	pack.Bool(c, 10, &p.Part)
	pack.String(c, 11, &p.Reversed)
	pack.Time(c, 12, &p.ReversedAt)
	pack.Time(c, 13, &p.AskedAt)
	pack.Int(c, 14, &p.Remaining)
}

func (p *capture) fields(c *pack.Coder) {
	pack.Int(c, 1, &p.Ordinal)
	pack.String(c, 2, &p.ChargeID)
	pack.Time(c, 3, &p.At)
}

func (t *timing) fields(c *pack.Coder) {
	pack.Time(c, 1, &t.At)
	pack.String(c, 2, &t.Model)
	pack.Float(c, 3, &t.Probability)
}

func (u *updater) fields(c *pack.Coder) {
	pack.Bool(c, 1, &u.Done)
	pack.Int(c, 2, &u.Tries)
	pack.Time(c, 3, &u.AskAt)
}

func (a *attempt) fields(c *pack.Coder) {
	pack.Int(c, 1, &a.Ordinal)
	pack.Time(c, 2, &a.At)
	pack.String(c, 3, &a.Trigger)
	pack.Pointer(c, 4, &a.Slot, (*timing).fields)
	pack.Pointer(c, 5, &a.Method, (*storedMethod).fields)
	pack.Time(c, 6, &a.PreviousAt)
	pack.String(c, 7, &a.PreviousCategory)
	pack.Time(c, 8, &a.SentAt)
	pack.Time(c, 9, &a.AskedAt)
	pack.Time(c, 10, &a.AskAt)
	pack.Bool(c, 11, &a.Waiting)
	pack.Bool(c, 12, &a.Unseen)
	pack.Bool(c, 13, &a.Pending)
	pack.Int(c, 14, &a.Tries)
	pack.Bool(c, 15, &a.Alerted)
	pack.Int(c, 16, &a.Amount)
	pack.Bool(c, 17, &a.Resent)
}

func (a *declinedAttempt) fields(c *pack.Coder) {
	pack.Int(c, 1, &a.Ordinal)
	pack.Pointer(c, 2, &a.Method, (*storedMethod).fields)
	pack.Time(c, 3, &a.At)
	pack.Time(c, 4, &a.HeardAt)
	pack.Struct(c, 5, &a.Decline, pack.Decline)
	pack.Int(c, 6, &a.Amount)
}

func (sub *subscription) Fields(c *pack.Coder) {
	pack.String(c, 1, &sub.Status)
	pack.Int(c, 2, &sub.Version)
	pack.Bool(c, 3, &sub.Cancelled)
	pack.Strings(c, 4, &sub.Unpaid)
	pack.Strings(c, 5, &sub.OneOffs)
	pack.Strings(c, 6, &sub.Captured)
	pack.String(c, 7, &sub.LastInvoice)
	pack.Time(c, 8, &sub.NextBillingAt)
	pack.Struct(c, 9, &sub.Slots, (*slots).Fields)
	pack.String(c, 10, &sub.Standing)
	pack.Time(c, 11, &sub.EndedAt)
	pack.Time(c, 12, &sub.CancelledAt)
	pack.Time(c, 13, &sub.PausedAt)
	pack.Times(c, 14, &sub.Resumed)
	pack.Struct(c, 15, &sub.Changes, (*seen).fields)
	pack.Time(c, 16, &sub.RenewedAt)
	pack.String(c, 17, &sub.RenewedBy)
	pack.Strings(c, 18, &sub.Shelved)
	pack.Structs(c, 19, &sub.Doubts, (*hold).fields)
	pack.Time(c, 20, &sub.LastResumedAt)
	pack.Strings(c, 21, &sub.Shadows)
}

func (s *slots) Fields(c *pack.Coder) {
	pack.Pointer(c, 1, &s.Method, (*storedMethod).fields)
	pack.Pointer(c, 2, &s.Source, (*storedMethod).fields)
	pack.Struct(c, 3, &s.Seen, (*seen).fields)
	pack.Structs(c, 4, &s.Doubts, (*hold).fields)
}

func (m *storedMethod) fields(c *pack.Coder) {
	pack.Struct(c, 1, &m.PaymentMethod, pack.Method)
	pack.Time(c, 2, &m.At)
}

func (c *card) Fields(to *pack.Coder) {
	pack.String(to, 1, &c.Fingerprint)
	pack.Times(to, 2, &c.Uses.Retries)
	pack.Times(to, 3, &c.Uses.Declines)
	pack.Time(to, 4, &c.NotBefore)
	pack.Time(to, 5, &c.MarkedAt)
	pack.Bool(to, 6, &c.Never)
	pack.Time(to, 7, &c.RefreshedAt)
	pack.Time(to, 8, &c.AddedAt)
	pack.Time(to, 9, &c.RemovedAt)
}

func (s *seen) fields(c *pack.Coder) {
	pack.Structs(c, 1, &s.Events, (*seenEvent).fields)
	pack.Time(c, 2, &s.Floor)
}

func (e *seenEvent) fields(c *pack.Coder) {
	pack.Int(c, 1, &e.Hash)
	pack.Time(c, 2, &e.At)
}
