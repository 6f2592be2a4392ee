// Package plan works out what would become of a failure if every attempt met the same decline.
package plan

import (
	"context"
	"time"

	"github.com/recoup/recoup/internal/learn/virtual"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// Plan is one failure's future. Its JSON is a line of `recoup plan --json`.
type Plan struct {
	InvoiceID string          `json:"invoice_id"`
	Verdict   schemas.Verdict `json:"verdict"`
	// Attempts are the charges that would really be made.
	Attempts    []time.Time    `json:"attempts"`
	StopReason  schemas.Reason `json:"stop_reason"`
	FinalStatus schemas.Status `json:"final_status,omitempty"`
	// NextBillingAt is the date that a recovery would report.
	NextBillingAt time.Time `json:"next_billing_at,omitzero"`
	Policy        string    `json:"policy"`

	failure   *schemas.PaymentFailed
	windowEnd time.Time
	steps     []chain.Effects
}

// Make runs the state machine on the failure alone, starting the clock when it occurred.
func Make(ctx context.Context, policies *policy.Set, f *schemas.PaymentFailed) (*Plan, error) {
	rules := policies.For(f)
	p := &Plan{
		InvoiceID: f.InvoiceID, Verdict: rules.Classify(f.Decline, f.PaymentMethod).Verdict, Attempts: []time.Time{},
		StopReason: schemas.ReasonNotEligible, Policy: rules.Name, failure: f, windowEnd: rules.WindowEnd(f, f.PaymentMethod),
	}
	err := virtual.Run(ctx, policies, []schemas.Input{{Failed: f}}, virtual.AlwaysDeclining(f.Decline), func(step chain.Effects) error {
		p.steps = append(p.steps, step)
		for _, request := range step.Requests {
			if request.Call == chain.CallCharge {
				p.Attempts = append(p.Attempts, request.Charge.AttemptAt)
			}
		}
		for _, e := range step.Events {
			if e.Type == schemas.RecoveryStopped {
				p.StopReason = e.Reason
			}
		}
		for _, e := range step.Statuses {
			p.FinalStatus, p.NextBillingAt = e.Status, policy.NextBilling(f)
		}
		return nil
	})
	return p, err
}
