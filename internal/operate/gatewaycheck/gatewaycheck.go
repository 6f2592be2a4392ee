// Package gatewaycheck is the contract suite for gateways. Its checks make real charges, so aim them only at a
// test instance. LookUpUnseen alone is safe on any.
package gatewaycheck

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/recoup/recoup/processor/gateway"
)

// Check is one rule of the contract. Run says how the gateway breaks it, or returns nil.
type Check struct {
	Name string
	Run  func(ctx context.Context) error
}

// ErrInconclusive marks a check that found no fault, but could not have.
var ErrInconclusive = errors.New("inconclusive")

// Invoices is how many invoices a run of checks takes: one each, and a second to tell attempts apart.
func Invoices(checks []Check) int { return len(checks) + 1 }

// NewInvoice makes a fresh invoice that can be charged, and returns a charge for it. The checks fill in the attempt.
// The charge may succeed, be declined or stay pending; only a success has the charge_id that exposes a second capture.
type NewInvoice func(ctx context.Context) (gateway.Charge, error)

// Checks lists the rules that bind every gateway.
func Checks(g gateway.Gateway, newInvoice NewInvoice) []Check {
	s := suite{g, newInvoice}
	return []Check{
		s.check("a charge gets an answer", s.answers),
		s.check("an unseen attempt is not found", s.unseen),
		s.check("a look-up gives the charge's answer", s.lookupAgrees),
		s.check("a repeated key gives the same answer", s.repeatAgrees),
		s.check("a concurrent key gives the same answer", s.concurrentAgrees),
		s.check("attempts are told apart", s.toldApart),
		s.check("nothing starts after the lease", s.lease),
	}
}

// MadeUpInvoice is a NewInvoice of USD 1.00, whose ids name nothing.
func MadeUpInvoice(context.Context) (gateway.Charge, error) {
	name := "check_" + rand.Text()
	return gateway.Charge{CustomerID: "cus_" + name, SubscriptionID: "sub_" + name, InvoiceID: "in_" + name, Amount: 100, Currency: "USD"}, nil
}

// LookUpUnseen requires that an attempt which was never sent is not found. It charges nothing.
func LookUpUnseen(ctx context.Context, g gateway.Gateway) error {
	s := suite{g, MadeUpInvoice}
	c, err := s.newAttempt(ctx)
	if err != nil {
		return err
	}
	return s.notFound(ctx, c, "an attempt that was never sent")
}

type suite struct {
	gateway    gateway.Gateway
	newInvoice NewInvoice
}

// check gives a rule an attempt of its own.
func (s suite) check(name string, rule func(context.Context, gateway.Charge) error) Check {
	return Check{name, func(ctx context.Context) error {
		c, err := s.newAttempt(ctx)
		if err != nil {
			return err
		}
		return rule(ctx, c)
	}}
}

func (s suite) newAttempt(ctx context.Context) (gateway.Charge, error) {
	c, err := s.newInvoice(ctx)
	if err != nil {
		return c, fmt.Errorf("make an invoice: %w", err)
	}
	c.AttemptID, c.Attempt, c.AttemptAt = "att_check_"+rand.Text(), 1, time.Now().UTC().Truncate(time.Millisecond)
	return c, nil
}

// charge sends c for the first time.
func (s suite) charge(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	r, err := s.gateway.Charge(ctx, c)
	if err != nil {
		return r, err
	}
	return r, wellFormed(r)
}

func wellFormed(r gateway.Result) error {
	switch {
	case r.Status == gateway.Succeeded && r.ChargeID == "":
		return errors.New("a success has no charge_id, so it cannot be told from a second payment")
	case r.Status == gateway.Declined && (r.Decline == nil || r.Decline.Code+r.Decline.NetworkCode == ""):
		return errors.New("a decline has no code, so even a stolen card would be retried")
	case r.Status != gateway.Succeeded && r.Status != gateway.Declined && r.Status != gateway.Pending:
		return fmt.Errorf("a fresh invoice was answered with %q; want succeeded, declined or pending", r.Status)
	}
	return nil
}

func (s suite) answers(ctx context.Context, c gateway.Charge) error {
	_, err := s.charge(ctx, c)
	return err
}

func (s suite) unseen(ctx context.Context, c gateway.Charge) error {
	// Twice, in case the first look-up left a record.
	for range 2 {
		if err := s.notFound(ctx, c, "an attempt that was never sent"); err != nil {
			return err
		}
	}
	return s.lookupAgrees(ctx, c)
}

func (s suite) notFound(ctx context.Context, c gateway.Charge, what string) error {
	r, err := s.gateway.Lookup(ctx, c)
	if err != nil {
		return fmt.Errorf("%s must be not found (HTTP 404): %w", what, err)
	}
	if r.Status != gateway.NotFound {
		return fmt.Errorf("%s must be not found (HTTP 404), but its look-up says %s", what, describe(r))
	}
	return nil
}

func (s suite) lookupAgrees(ctx context.Context, c gateway.Charge) error {
	return s.secondAgrees(ctx, c, "its look-up", s.gateway.Lookup)
}

func (s suite) repeatAgrees(ctx context.Context, c gateway.Charge) error {
	return s.secondAgrees(ctx, c, "the same request again", s.gateway.Charge)
}

func (s suite) secondAgrees(ctx context.Context, c gateway.Charge, what string,
	call func(context.Context, gateway.Charge) (gateway.Result, error),
) error {
	first, err := s.charge(ctx, c)
	if err != nil {
		return err
	}
	second, err := call(ctx, c)
	if err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	return agree(first, second, what)
}

// concurrentAgrees allows a call to fail while another holds the key: recoup would look the attempt up.
func (s suite) concurrentAgrees(ctx context.Context, c gateway.Charge) error {
	const calls = 8
	var (
		results [calls]gateway.Result
		errs    [calls]error
		wg      sync.WaitGroup
	)
	for i := range calls {
		wg.Go(func() { results[i], errs[i] = s.gateway.Charge(ctx, c) })
	}
	wg.Wait()
	stored, err := s.gateway.Lookup(ctx, c)
	if err != nil {
		return err
	}
	answered := false
	for i, r := range results {
		if errs[i] != nil {
			continue
		}
		answered = true
		if err := agree(r, stored, "the look-up after simultaneous requests"); err != nil {
			return err
		}
	}
	if !answered {
		return fmt.Errorf("none of %d simultaneous requests was answered: %w", calls, errs[0])
	}
	return nil
}

func (s suite) toldApart(ctx context.Context, c gateway.Charge) error {
	first, err := s.charge(ctx, c)
	if err != nil {
		return err
	}
	other, err := s.newAttempt(ctx)
	if err != nil {
		return err
	}
	if err := s.notFound(ctx, other, "an unsent attempt for another invoice"); err != nil {
		return err
	}
	second, err := s.charge(ctx, other)
	if err != nil {
		return err
	}
	if first.ChargeID != "" && first.ChargeID == second.ChargeID {
		return fmt.Errorf("two invoices got the one charge_id %q", first.ChargeID)
	}
	return nil
}

func (s suite) lease(ctx context.Context, c gateway.Charge) error {
	c.SendBy = time.Now().Add(-time.Minute)
	return s.refusedBy(ctx, s.gateway, c, "a charge past its SendBy")
}

// refusedBy requires that caller's charge is refused, and leaves no trace at the gateway.
func (s suite) refusedBy(ctx context.Context, caller gateway.Gateway, c gateway.Charge, what string) error {
	r, err := caller.Charge(ctx, c)
	if err := wantRefusal(r, err, what); err != nil {
		return err
	}
	return s.notFound(ctx, c, what)
}

func wantRefusal(r gateway.Result, err error, what string) error {
	if err == nil {
		return fmt.Errorf("%s must be refused, but got %s", what, describe(r))
	}
	if refusal := new(gateway.RefusedError); !errors.As(err, &refusal) {
		return fmt.Errorf("%s must be refused, but its outcome is unknown: %w", what, err)
	}
	return nil
}

// agree allows one change between two answers for an attempt: a pending one may settle.
func agree(earlier, later gateway.Result, what string) error {
	if describe(earlier) == describe(later) || earlier.Status == gateway.Pending && wellFormed(later) == nil &&
		(earlier.ChargeID == "" || earlier.ChargeID == later.ChargeID) {
		return nil
	}
	return fmt.Errorf("the charge gave %s, but %s gave %s; store the answer under the attempt_id before replying",
		describe(earlier), what, describe(later))
}

func describe(r gateway.Result) string {
	text := string(r.Status)
	if r.ChargeID != "" {
		text += fmt.Sprintf(" with charge_id %q", r.ChargeID)
	}
	if r.Decline != nil {
		text += fmt.Sprintf(" %+v", *r.Decline)
	}
	return text
}
