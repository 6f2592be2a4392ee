package chain_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

func (s *script) goLive(a args, settings string) {
	s.run("policy", a, settings)
	s.machine = s.machine.After(chain.Handover{
		Shadow: true, LiveAt: s.now.Add(s.duration(a.named["in"])), KnownFrom: start.Add(-s.duration(a.named["known"])), Cut: a.words[0] == "cut",
	})
}

func describeShadow(e schemas.RecoveryEvent) string {
	text := strings.TrimSpace(strings.TrimPrefix(string(e.Type), "recovery.") + " " + string(e.Reason))
	switch {
	case e.Reason == schemas.ReasonShadow:
		text = fmt.Sprint("would try ", e.Attempt)
	case e.Type == schemas.RecoveryStarted:
		text = "watched " + string(e.Verdict)
	}
	if e.Amount != 2500 {
		text += fmt.Sprint(" for ", e.Amount)
	}
	if e.InvoiceID != "in_1" {
		text = e.InvoiceID + " " + text
	}
	return text + " at " + span(e.AttemptAt.Sub(start))
}

// runTo lets time pass, with every wake-up on time and every charge declined.
func (h *harness) runTo(end time.Time, each func(chain.Effects)) {
	for {
		due := h.waiting()
		if len(due) == 0 || due[0].At.After(end) {
			h.now = end
			h.expire()
			return
		}
		if due[0].At.After(h.now) {
			h.now = due[0].At
		}
		effects := h.release(due[0])
		each(effects)
		for _, r := range effects.Requests {
			each(h.apply(chain.Input{Result: new(r.Answer(gateway.Result{Status: gateway.Declined, Decline: &funds}))}))
		}
	}
}

func failureAt(h *harness, id string, at time.Time, d schemas.Decline) *schemas.PaymentFailed {
	f := &schemas.PaymentFailed{
		Envelope: h.envelope(), SubscriptionID: cmp.Or(subOf[id], "sub_1"), InvoiceID: id, PaymentType: schemas.PaymentRenewal,
		Amount: 2500, Currency: "EUR", Decline: &d, PaymentMethod: &methods[0],
	}
	f.OccurredAt = at
	return f
}

func TestWouldBeAttemptsAreThoseThatALiveChainMakes(t *testing.T) {
	for _, preset := range []string{"progressive", "fixed", "stripe", "paddle", "smart"} {
		for _, method := range methods {
			times := map[bool][]time.Time{}
			for _, shadow := range []bool{true, false} {
				h := newHarness(t, policy.Config{Enabled: !shadow, Shadow: shadow, Settings: policy.Settings{Preset: preset}})
				f := failureAt(h, "in_1", start, funds)
				f.PaymentMethod = &method
				h.apply(event(schemas.Input{Failed: f}))
				h.runTo(start.Add(70*day), func(effects chain.Effects) {
					for _, e := range effects.Events {
						if e.Attempt > 0 {
							times[shadow] = append(times[shadow], e.AttemptAt)
						}
					}
				})
			}
			if !slices.EqualFunc(times[true], times[false], time.Time.Equal) || len(times[true]) == 0 && method.Type == schemas.MethodCard {
				t.Errorf("%s on %s: shadow mode would have tried at %v, but a live chain tries at %v", preset, method.ID, times[true], times[false])
			}
		}
	}
}

func TestHistoryTellsTheSameStoryAsLiveTraffic(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		live, history := newHarness(t, policy.Config{Shadow: true}), newHarness(t, policy.Config{Shadow: true})
		var failures, others []schemas.Input
		var stories [2][]string
		hear := func(i int) func(chain.Effects) {
			return func(effects chain.Effects) {
				for _, e := range effects.Events {
					if e.Type == schemas.RecoveryStarted {
						stories[i] = nil // an earlier failure begins it again
					}
					stories[i] = append(stories[i], describeShadow(e))
				}
			}
		}
		at := start
		for n := range 1 + random.IntN(5) {
			envelope := live.envelope()
			envelope.OccurredAt = at
			in := schemas.Input{Failed: failureAt(live, "in_1", at, funds)}
			if n > 0 && len(others) == 0 {
				in = []schemas.Input{
					in, in, {Succeeded: &schemas.PaymentSucceeded{Envelope: envelope, InvoiceID: "in_1"}},
					{Voided: &schemas.InvoiceVoided{Envelope: envelope, InvoiceID: "in_1"}},
					{InvoiceUpdated: &schemas.InvoiceUpdated{Envelope: envelope, InvoiceID: "in_1"}},
					{Cancelled: &schemas.SubscriptionCancelled{Envelope: envelope, SubscriptionID: "sub_1"}},
				}[random.IntN(6)]
			}
			if in.Failed != nil {
				failures = append(failures, in)
			} else {
				others = append(others, in)
			}
			live.runTo(at, hear(0))
			hear(0)(live.apply(event(in)))
			at = at.Add(time.Minute + time.Duration(random.IntN(100))*time.Hour)
		}
		live.runTo(at, hear(0))

		history.now = at
		random.Shuffle(len(failures), func(i, j int) { failures[i], failures[j] = failures[j], failures[i] })
		for _, in := range slices.Concat(others, failures, others, failures) {
			hear(1)(history.apply(event(in)))
		}
		if slices.Sort(stories[0]); !slices.Equal(stories[0], slices.Sorted(slices.Values(stories[1]))) {
			t.Fatalf("seed %d: live traffic tells\n%q\nand history\n%q", seed, stories[0], stories[1])
		}
	}
}

// The property test's world makes the inputs, of every kind and in any order.
func TestNothingComesOfAnInvoiceThatFailedInShadowMode(t *testing.T) {
	for seed := range uint64(150) {
		cfg := policy.Config{Enabled: true, Shadow: true}
		cfg.EndAction, cfg.CardUpdater, cfg.CollectWithin = "cancel", new(true), new(30*day)
		w := &world{harness: newHarness(t, cfg), random: rand.New(rand.NewPCG(seed, 0)), failures: map[string]*schemas.PaymentFailed{}}
		w.audit = newAudit(w.harness, caps{})
		w.lively = true
		check := func(effects chain.Effects) {
			live := slices.ContainsFunc(effects.Events, func(e schemas.RecoveryEvent) bool { return !e.Shadow() || e.Action != "" })
			if live || len(effects.Statuses)+len(effects.Requests)+len(effects.Ready) > 0 {
				t.Fatalf("seed %d: %+v", seed, effects)
			}
		}
		moves := []func(){w.fail, w.fail, w.retry, w.update, w.stop, w.repeat, w.changeAmount, w.reverse, w.lift, w.pay, w.changeSubscription, w.removeMethod, w.doubt}
		for len(w.failures) < len(invoices) {
			w.fail()
		}
		for turn := range 80 {
			if turn == 5 {
				for _, in := range w.history { // each invoice has failed by now, whatever comes of that
					check(w.apply(in))
				}
				cfg.Shadow = false
				w.configure(cfg)
				w.machine = w.machine.After(chain.Handover{Shadow: true, LiveAt: w.now})
			}
			pick(w, moves)()
			if in, ok := take(w, &w.inbox); ok {
				check(w.apply(in))
			}
			w.runTo(w.now.Add(pick(w, []time.Duration{0, time.Second, time.Hour, time.Hour, day, 20 * day})), check)
		}
		w.runTo(w.now.Add(400*day), check)
		check(w.apply(event(schemas.Input{Failed: failureAt(w.harness, pick(w, invoices), w.now, funds)})))
	}
}
