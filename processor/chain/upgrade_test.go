package chain_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/policy"
)

// The first release kept less than the machine now needs. These records have only the fields that it wrote.
func TestWhatTheFirstReleaseForgotIsNotGuessed(t *testing.T) {
	const (
		cancelled = `{"subscription": {"status": "cancelled", "version": 2, "cancelled": true}}`
		declined  = `{"invoice": {"stopped_as": "hard_decline", "holds": true, "blocked": true, "seq": 3, "seen": {"events": [EVENTS]},
			"failure": {"event_id": "old", "occurred_at": "2027-02-27T09:00:00Z", "customer_id": "cus_1", "subscription_id": "sub_1",
			"invoice_id": "in_1", "payment_type": "renewal", "amount": 2500, "currency": "EUR", "payment_method": {"id": "pm_1"}}}}`
		first, second = `{"hash": 1, "at": "2027-02-27T09:00:00Z"}`, `, {"hash": 2, "at": "2027-02-28T09:00:00Z"}`
	)
	subscription := chain.Key{Customer: customer, Kind: chain.KindSubscription, ID: "sub_1"}
	invoice := chain.Key{Customer: customer, Kind: chain.KindInvoice, ID: "in_1"}
	resume, fail := step{"resume", "sub_1", ""}, step{"fail", "in_1 insufficient_funds", ""}
	oldResume, newCard := step{"resume", "sub_1", "3d"}, step{"update", "customer_method pm_2", ""}
	for name, c := range map[string]struct {
		key    chain.Key
		record string
		steps  []step
		want   string
	}{
		"a fresh resumption":                 {subscription, cancelled, []step{resume, fail}, "status active\nstatus on_hold; wake in 12h"},
		"an old resumption":                  {subscription, cancelled, []step{oldResume, fail}, "ignored cancelled"},
		"and then its earlier cancellation":  {subscription, cancelled, []step{oldResume, {"cancel", "sub_1", "4d"}}, "status active"},
		"and then its later cancellation":    {subscription, cancelled, []step{oldResume, {"cancel", "sub_1", "2d"}, fail}, "ignored cancelled"},
		"an ended chain":                     {invoice, strings.Replace(declined, "EVENTS", first, 1), []step{newCard}, "charge in_1 attempt 1 on pm_2"},
		"an ended chain that had other news": {invoice, strings.Replace(declined, "EVENTS", first+second, 1), []step{newCard, {"lift", "in_1", ""}}, "held amount_in_doubt\nreleased amount_in_doubt\ncharge in_1 attempt 1 on pm_2"},
	} {
		cfg := policy.Config{Enabled: true, Settings: policy.Settings{CollectWithin: new(30 * day)}}
		s := &script{harness: newHarness(t, cfg), requests: map[string]chain.Request{}}
		r := chain.Record{Key: c.key}
		s.must(json.Unmarshal([]byte(c.record), &r))
		s.commit(chain.Effects{Writes: []chain.Record{r}})
		for _, step := range c.steps {
			s.run(step.command, args{append(strings.Fields(step.words), ""), map[string]string{"ago": step.ago}}, "")
		}
		if got := strings.Join(s.lines, "\n"); got != c.want {
			t.Errorf("%s:\n%s\nwant\n%s", name, got, c.want)
		}
	}
}

type step struct{ command, words, ago string }
