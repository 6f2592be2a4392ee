package policy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

const (
	longestWindow          = 60 * day
	longestPublishedWindow = 30 * day
	// longestCollect is how long a one-off invoice is remembered.
	longestCollect = 90 * day
	mostAttempts   = 1000
)

var (
	meanwhileChoices   = map[string]schemas.Status{"on_hold": schemas.StatusOnHold, "past_due": schemas.StatusPastDue}
	hardDeclineChoices = map[string]bool{"stop": false, "wait": true}
	smartTimingChoices = map[string]bool{"delays": false, "smart": true}
	endAtChoices       = map[string]bool{"last_attempt": false, "window_end": true}
	endActionChoices   = map[string]schemas.Status{
		"leave": "", "pause": schemas.StatusPaused, "unpaid": schemas.StatusUnpaid, "cancel": schemas.StatusCancelled,
	}
	paymentTypes = []schemas.PaymentType{
		schemas.PaymentRenewal, schemas.PaymentFirst, schemas.PaymentOneTime, schemas.PaymentPlanChange, schemas.PaymentOnDemand,
	}
)

// with returns a copy of p that has the settings applied.
func (p *Policy) with(s Settings) (*Policy, error) {
	q := *p
	if s.Preset != "" {
		if err := choose(&q, "preset", s.Preset, presets); err != nil {
			return nil, err
		}
		// No preset has an opinion on these.
		q.Name, q.Enabled, q.types, q.overrides = s.Preset, p.Enabled, p.types, p.overrides
		q.CollectWithin = p.CollectWithin
		q.model, q.modelIsThin, q.explore, q.networks, q.debits = p.model, p.modelIsThin, p.explore, p.networks, p.debits
	}
	q.CardUpdater = valueOr(s.CardUpdater, q.CardUpdater)
	q.skipIndia = !valueOr(s.RetryIndiaCards, !q.skipIndia)
	err := cmp.Or(
		q.setTiming(s),
		q.setAttempts(s.MaxAttempts),
		q.setWindow(s),
		q.setCollectWithin(s.CollectWithin),
		q.setExplore(s.Explore),
		choose(&q.Meanwhile, "status_meanwhile", string(s.StatusMeanwhile), meanwhileChoices),
		choose(&q.WaitForMethod, "hard_decline", s.HardDecline, hardDeclineChoices),
		choose(&q.EndStatus, "end_action", s.EndAction, endActionChoices),
		choose(&q.EndAtWindow, "end_at", s.EndAt, endAtChoices),
		q.setPaymentTypes(s.PaymentTypes),
		q.addOverrides(s.Overrides),
	)
	if err != nil {
		return nil, err
	}
	return &q, nil
}

func (p *Policy) setTiming(s Settings) error {
	smart := len(s.Delays) == 0 && len(p.delays) == 0
	if err := choose(&smart, "timing", s.Timing, smartTimingChoices); err != nil {
		return err
	}
	for i, d := range s.Delays {
		if d < time.Second || d > longestWindow {
			return fmt.Errorf("delays[%d]: %s is out of range; use 1s to %s", i, short(d), short(longestWindow))
		}
	}
	switch {
	case s.Delays != nil && len(s.Delays) == 0:
		return errors.New("delays: the list is empty; give a delay, or set enabled: false to retry nothing")
	case smart && len(s.Delays) > 0:
		return errors.New("delays: smart timing chooses its own times; remove delays or timing")
	case smart:
		p.delays, p.published = nil, false
	case len(s.Delays) > 0:
		p.delays, p.maxAttempts, p.published = slices.Clone(s.Delays), len(s.Delays), false
	case len(p.delays) == 0:
		return errors.New("timing: the preset has no delays; add some, as in delays: [1d, 2d]")
	}
	return nil
}

func (p *Policy) setAttempts(n *int) error {
	if n != nil && (*n < 1 || *n > mostAttempts) {
		return fmt.Errorf("max_attempts: %d is out of range; use 1 to %d, or set enabled: false to retry nothing", *n, mostAttempts)
	}
	p.maxAttempts = valueOr(n, p.maxAttempts)
	return nil
}

func (p *Policy) setExplore(share *float64) error {
	p.explore = valueOr(share, p.explore)
	if inRange := p.explore >= 0 && p.explore <= 1; !inRange {
		return fmt.Errorf("explore: %g is out of range; give a share from 0 to 1, such as 0.1", p.explore)
	}
	return nil
}

func (p *Policy) setWindow(s Settings) error {
	p.window = valueOr(s.Window, p.window)
	switch {
	case p.published && (p.window < day || p.window > longestPublishedWindow):
		return fmt.Errorf("window: %s is out of range for the progressive schedule; use 1d to %s, or give delays of your own",
			short(p.window), short(longestPublishedWindow))
	case p.window < time.Second || p.window > longestWindow:
		return fmt.Errorf("window: %s is out of range; use 1s to %s", short(p.window), short(longestWindow))
	case len(p.delays) > 0 && p.delays[0] > p.window:
		key := "window"
		if s.Window == nil {
			key = "delays"
		}
		return fmt.Errorf("%s: no attempt fits, as the first delay is %s and the window is %s; lengthen the window or shorten the delay",
			key, short(p.delays[0]), short(p.window))
	}
	return nil
}

func (p *Policy) setCollectWithin(within *time.Duration) error {
	if p.CollectWithin = valueOr(within, p.CollectWithin); p.CollectWithin < 0 || p.CollectWithin > longestCollect {
		return fmt.Errorf("collect_within: %s is out of range; use 0s for never, or up to %s", short(p.CollectWithin), short(longestCollect))
	}
	return nil
}

func (p *Policy) setPaymentTypes(types []schemas.PaymentType) error {
	if types == nil {
		return nil
	}
	if len(types) == 0 {
		return errors.New("payment_types: the list is empty; name a type, or set enabled: false to retry nothing")
	}
	for _, t := range types {
		if !slices.Contains(paymentTypes, t) {
			return notOneOf("payment_types", t, paymentTypes)
		}
	}
	p.types = slices.Clone(types)
	return nil
}

// choose stores the choice that a word names. An empty word changes nothing.
func choose[T any](into *T, key, word string, choices map[string]T) error {
	if word == "" {
		return nil
	}
	choice, ok := choices[word]
	if !ok {
		return notOneOf(key, word, slices.Sorted(maps.Keys(choices)))
	}
	*into = choice
	return nil
}

func notOneOf[T ~string](key string, word T, choices []T) error {
	return fmt.Errorf("%s: %q is unknown; use %s", key, word, list(choices, "or"))
}

func valueOr[T any](given *T, otherwise T) T {
	if given == nil {
		return otherwise
	}
	return *given
}
