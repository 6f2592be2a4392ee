package policy

import (
	"time"

	"github.com/recoup/recoup/processor/policy/model"
	"github.com/recoup/recoup/schemas"
)

// Config is the policy section of the configuration. The zero value is the progressive preset with retries off.
// docs/reference/settings.md describes every key.
type Config struct {
	// Enabled allows charges. Without it statuses are published and nothing is retried, whatever the rules say.
	Enabled bool `yaml:"enabled"`
	// Shadow only works out what recoup would have tried: there is no charge, status, webhook or notice, whatever Enabled says.
	Shadow bool `yaml:"shadow"`
	// LiveFrom is an RFC 3339 time. It takes the place of Shadow, which then holds for the invoices that fail before it.
	LiveFrom string `yaml:"live_from"`
	Settings `yaml:",inline"`
	Networks Networks `yaml:"networks"`
	// BankDebits changes the limits of a scheme, by method type.
	BankDebits map[string]DebitLimits `yaml:"bank_debits"`
	// Rules are tried in order. A failure that matches none gets Settings.
	Rules []Rule `yaml:"rules"`
	// Model times the attempts of every policy that has smart timing. Without one, the priors do.
	Model      *model.Model `yaml:"-"`
	Experiment *Experiment  `yaml:"experiment"`
	// PerCustomerIDs lists the ids that different customers may share: invoice_id, subscription_id or both.
	PerCustomerIDs []string `yaml:"per_customer_ids"`
}

// Experiment keeps a stable share of customers on a control policy.
type Experiment struct {
	// Name seeds the split: another name picks other customers.
	Name         string  `yaml:"name"`
	ControlShare float64 `yaml:"control_share"`
	// Control changes the policy that a failure would have had, after taking away its model and its exploring.
	Control Settings `yaml:"control"`
}

// Settings names a preset and changes it. A field that is left out keeps the preset's value.
type Settings struct {
	// Preset is progressive, fixed, stripe, paddle or smart.
	Preset string `yaml:"preset"`
	// Timing is delays or smart. Giving Delays implies delays.
	Timing string `yaml:"timing"`
	// Delays each count from the previous attempt.
	Delays []time.Duration `yaml:"delays"`
	// Window counts from the invoice's creation.
	Window *time.Duration `yaml:"window"`
	// CollectWithin counts from the failure. Within it, a new method or a manual retry collects a debt whose chain ended
	// as hard_decline or exhausted. Zero, the default, is never.
	CollectWithin *time.Duration `yaml:"collect_within"`
	// MaxAttempts cuts the delays short or repeats the last one. For smart timing it is the budget.
	MaxAttempts *int `yaml:"max_attempts"`
	// Explore is the share of smart attempts that are timed at random, from 0 to 1.
	Explore *float64 `yaml:"explore"`
	// StatusMeanwhile is on_hold or past_due.
	StatusMeanwhile schemas.Status `yaml:"status_meanwhile"`
	// HardDecline is stop or wait.
	HardDecline     string `yaml:"hard_decline"`
	RetryIndiaCards *bool  `yaml:"retry_india_cards"`
	CardUpdater     *bool  `yaml:"card_updater"`
	// EndAction is leave, pause, unpaid or cancel.
	EndAction string `yaml:"end_action"`
	// EndAt is last_attempt or window_end.
	EndAt        string                `yaml:"end_at"`
	PaymentTypes []schemas.PaymentType `yaml:"payment_types"`
	// Overrides is keyed by a decline code, a reason, or "vocabulary:code".
	Overrides map[string]Override `yaml:"overrides"`
}

// Override changes how one decline is treated.
type Override struct {
	Verdict   schemas.Verdict `yaml:"verdict"`
	LeastWait *time.Duration  `yaml:"least_wait"`
}

// Networks changes the card networks' rules.
type Networks struct {
	Visa       VisaRules       `yaml:"visa"`
	Mastercard MastercardRules `yaml:"mastercard"`
}

// VisaRules bind every card that is not a Mastercard.
type VisaRules struct {
	RetriesPer30d *int `yaml:"retries_per_30d"`
	// NeverCodes replaces the list of response codes that forbid a retry.
	NeverCodes []string `yaml:"never_codes"`
}

// MastercardRules bind Mastercard and Maestro cards.
type MastercardRules struct {
	DeclinesPer24h *int `yaml:"declines_per_24h"`
	DeclinesPer30d *int `yaml:"declines_per_30d"`
	// NeverCodes lists response codes that forbid a retry whatever the advice code says.
	NeverCodes []string `yaml:"never_codes"`
}

// DebitLimits changes the limits of a bank debit scheme.
type DebitLimits struct {
	MaxRetries *int `yaml:"max_retries"`
	// LeastAmount is in minor units of the scheme's currency.
	LeastAmount *int64         `yaml:"least_amount"`
	Within      *time.Duration `yaml:"within"`
}

// Rule gives some failures a policy of their own. It starts from the top-level policy, or from the preset it names.
type Rule struct {
	// Name appears on events as their policy.
	Name  string `yaml:"name"`
	Match Match  `yaml:"match"`
	// Enabled can turn retries off for these failures. It cannot turn them on while Config.Enabled is false.
	Enabled  *bool `yaml:"enabled"`
	Settings `yaml:",inline"`
}

// Match selects failures. Every field that is given must match, and a list matches by any of its values.
type Match struct {
	Segment  []string `yaml:"segment"`
	Currency []string `yaml:"currency"`
	// Country and Method describe the payment method that failed first.
	Country  []string `yaml:"country"`
	Method   []string `yaml:"method"`
	Interval []string `yaml:"interval"`
	// MinAmount and MaxAmount are inclusive, in minor units.
	MinAmount *int64 `yaml:"min_amount"`
	MaxAmount *int64 `yaml:"max_amount"`
}
