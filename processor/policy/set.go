package policy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/recoup/recoup/schemas"
)

// Set holds every policy of a configuration. It is read-only and safe for concurrent use.
type Set struct {
	rules    []rule
	fallback *Policy
	// controls holds each policy's twin, if there is an experiment.
	controls    map[*Policy]*Policy
	experiment  *Experiment
	perCustomer []string
	shadow      bool
	liveFrom    time.Time
}

const (
	invoiceID      = "invoice_id"
	subscriptionID = "subscription_id"
)

// Shadow reports whether the policies are only to be worked out. They are then enabled, unless a rule says otherwise.
func (s *Set) Shadow() bool { return s.shadow }

// LiveFrom is when shadow mode is to end; zero if that is not set.
func (s *Set) LiveFrom() time.Time { return s.liveFrom }

// InvoiceIDsPerCustomer reports whether two customers' invoices may have the same id.
func (s *Set) InvoiceIDsPerCustomer() bool { return slices.Contains(s.perCustomer, invoiceID) }

// SubscriptionIDsPerCustomer reports whether two customers' subscriptions may have the same id.
func (s *Set) SubscriptionIDsPerCustomer() bool {
	return slices.Contains(s.perCustomer, subscriptionID)
}

// New checks a configuration and builds its policies.
// An error starts with the key at fault, as in "policy.rules[1].window: ...", and ends with the fix.
func New(c Config) (*Set, error) {
	s, err := newSet(c)
	if err != nil {
		return nil, fmt.Errorf("policy.%w", err)
	}
	return s, nil
}

func newSet(c Config) (*Set, error) {
	networks, err := newNetworkRules(c.Networks)
	if err != nil {
		return nil, fmt.Errorf("networks.%w", err)
	}
	debits, err := newDebitSchemes(c.BankDebits)
	if err != nil {
		return nil, err
	}
	base := Policy{
		Enabled:     c.Enabled || c.Shadow,
		types:       []schemas.PaymentType{schemas.PaymentRenewal},
		model:       c.Model,
		modelIsThin: c.Model != nil && c.Model.Patterns() == 0 && c.Model.UsesPriors(),
		networks:    networks,
		debits:      debits,
	}
	c.Preset = cmp.Or(c.Preset, defaultPreset)
	s := &Set{perCustomer: slices.Clone(c.PerCustomerIDs), shadow: c.Shadow}
	if s.liveFrom, err = liveFrom(c); err != nil {
		return nil, err
	}
	for _, id := range c.PerCustomerIDs {
		if choices := []string{invoiceID, subscriptionID}; !slices.Contains(choices, id) {
			return nil, notOneOf("per_customer_ids", id, choices)
		}
	}
	if s.fallback, err = base.with(c.Settings); err != nil {
		return nil, err
	}
	for i, r := range c.Rules {
		path := fmt.Sprintf("rules[%d]", i)
		r.Name = cmp.Or(r.Name, path)
		if err := s.add(r); err != nil {
			return nil, fmt.Errorf("%s.%w", path, err)
		}
	}
	if !slices.ContainsFunc(s.policies(), func(p *Policy) bool { return len(p.delays) == 0 }) {
		const noUse = "only smart timing uses it, and every policy has delays; set timing: smart, or remove the key"
		if c.Model != nil {
			return nil, errors.New("model: " + noUse)
		} else if s.fallback.explore > 0 {
			return nil, errors.New("explore: " + noUse)
		}
	}
	if c.Experiment != nil {
		if err := s.split(c.Experiment); err != nil {
			return nil, fmt.Errorf("experiment.%w", err)
		}
	}
	return s, nil
}

func liveFrom(c Config) (time.Time, error) {
	if c.LiveFrom == "" {
		return time.Time{}, nil
	} else if c.Shadow {
		return time.Time{}, errors.New("live_from: remove shadow, since recoup stays in shadow mode until this time anyway")
	}
	at, err := time.Parse(time.RFC3339, strings.Replace(strings.TrimSpace(c.LiveFrom), " ", "T", 1))
	if err != nil || at.Unix() <= 0 {
		return time.Time{}, errors.New("live_from: use a time with its zone, such as 2027-03-01T09:00:00Z")
	}
	return at.UTC().Truncate(time.Millisecond), nil
}

// policies lists all but the controls.
func (s *Set) policies() []*Policy {
	all := []*Policy{s.fallback}
	for _, r := range s.rules {
		all = append(all, r.policy)
	}
	return all
}

func (s *Set) add(r Rule) error {
	if slices.ContainsFunc(s.rules, func(earlier rule) bool { return earlier.policy.Name == r.Name }) {
		return fmt.Errorf("name: an earlier rule is also called %q; give each rule its own name", r.Name)
	}
	m, err := newMatcher(r.Match)
	if err != nil {
		return fmt.Errorf("match.%w", err)
	}
	if by := shadowing(s.rules, m); by != "" {
		return fmt.Errorf("match: every failure that it matches goes to %s first; move this rule up or remove it", by)
	}
	p, err := s.fallback.with(r.Settings)
	if err != nil {
		return err
	}
	p.Name = r.Name
	p.Enabled = p.Enabled && valueOr(r.Enabled, true)
	s.rules = append(s.rules, rule{matcher: m, policy: p})
	return nil
}

// For returns the policy of the first rule that matches a failure, or else the top-level one.
// A customer in an experiment's control group gets that policy's control.
func (s *Set) For(f *schemas.PaymentFailed) *Policy {
	p := s.fallback
	if i := firstMatch(s.rules, factsOf(f)); i >= 0 {
		p = s.rules[i].policy
	}
	if s.experiment != nil && s.experiment.inControl(f.CustomerID) {
		return s.controls[p]
	}
	return p
}

// All lists every policy that a failure can get, the controls of an experiment included.
func (s *Set) All() []*Policy {
	all := s.policies()
	for _, p := range s.policies() {
		if control := s.controls[p]; control != nil {
			all = append(all, control)
		}
	}
	return all
}

// Delays lists every distinct step of every configured schedule, shortest first.
func (s *Set) Delays() []time.Duration {
	var all []time.Duration
	for _, p := range s.All() {
		all = append(all, p.delays...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}
