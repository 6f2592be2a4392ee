package rules_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/dunning/rules"
)

const (
	first    = "0 payment_failed"
	schedule = first + "; 72 update_method; 168 update_method; 288 last_reminder"
)

func TestNoticesFollowTheDebt(t *testing.T) {
	for name, c := range map[string]struct{ script, want string }{
		"a lower amount":            {"started; wait 1h; amount_changed 4000; wait 4d; paid", first + "; 72 update_method $40.00; 97 recovered $40.00"},
		"a waiting mail's amount":   {"contact; started; smtp_down; wait 1h; amount_changed 4000; smtp_up; wait 1h; voided", first + "; 1 mail $40.00"},
		"a part payment":            {"started; wait 1h; claimed 9900; amount_changed part_payment; wait 3d; voided", first + "; 72 update_method $99.00"},
		"nothing owed":              {"contact; started; smtp_down; wait 1h; amount_changed 0 payment_failed; smtp_up", first},
		"nothing owed at the start": {"started 0; stopped not_eligible", ""},
		"owed after all":            {"started 0; wait 5d; amount_changed 500; wait 1h; voided", "120 payment_failed $5.00"},
		"updated to nothing":        {"started; stopped hard_decline; wait 1h; amount_changed 0 voided; wait 1h; recovered 10000", first},
		"not payable":               {"started; wait 1h; not_payable", first},
		"a payment not announced":   {"started; wait 1h; claimed; wait 4d; recovered", first + "; 97 recovered"},
		"a dispute":                 {"started; wait 1h; paid; wait 1h; reversed disputed", first + "; 1 recovered"},
		"a refund overtakes":        {"started; wait 1h; reversed refunded; stopped refunded", first},
		"a part goes back":          {"started; wait 1h; reversed returned hard_decline part_payment", schedule},
		"a part is disputed":        {"started; wait 1h; reversed disputed hard_decline part_payment", first},

		"a short hold":           {"started; wait 1h; held paused; wait 1d; released paused", schedule},
		"a hold over a reminder": {"started; wait 1h; held paused; wait 8d; released paused", first + "; 193 update_method; 288 last_reminder"},
		"a hold over them all":   {"started; wait 1h; held paused; wait 20d; released paused", first + "; 481 last_reminder"},
		"held from the start":    {"started; held paused; wait 20d; released paused", "480 payment_failed"},
		"two holds":              {"started; held paused; held parked_event; released paused; wait 2d; released parked_event; wait 1h; voided", "48 payment_failed"},
		"a held mail":            {"contact; started; smtp_down; wait 1h; held paused; smtp_up; wait 2d; released paused; wait 1h; voided", first + "; 49 mail"},
		"paid while held":        {"started; wait 1h; held paused; wait 4d; paid; released paused", first + "; 97 recovered"},
		"voided while held":      {"started; wait 1h; held paused; wait 4d; stopped voided; released paused", first},

		"a return": {
			"debit; contact; started; wait 1h; paid; wait 5d; reversed returned; wait 4d; voided",
			first + "; 0 mail; 1 recovered; 1 mail; 121 payment_failed; 121 mail; 193 update_method; 193 mail",
		},
		"a card's contact is gone":  {"contact; started; paid; wait 1d; reversed returned; wait 1h; voided", "24 payment_failed"},
		"a return after 45 days":    {"debit; contact; started; paid; wait 50d; reversed returned; wait 1h; voided", "1200 payment_failed"},
		"the payment again":         {"started; paid; wait 1h; reversed returned; claimed; again; wait 4d; paid", "1 payment_failed; 73 update_method; 97 recovered"},
		"paid twice, one returned":  {"started; wait 1h; paid; wait 1h; reversed returned; recovered", first + "; 1 recovered"},
		"returned after a stop":     {"started; stopped operator; paid; reversed returned operator", ""},
		"returned after a void":     {"started; stopped hard_decline; voided; paid; reversed returned hard_decline", ""},
		"returned once cancelled":   {"started; stopped hard_decline; paid; cancelled; wait 1d; reversed returned hard_decline; wait 45d; again", ""},
		"returned history":          {"started 9d; paid; reversed returned", ""},
		"a chain after its return":  {"debit; claimed; contact; ignored already_paid; wait 2d; came_back; started; wait 1h; voided", "48 payment_failed; 48 mail"},
		"a chain after resumption":  {"cancelled @-2; contact; ignored cancelled; wait 2d; resumed @-1; started; wait 1h; voided", "48 payment_failed; 48 mail"},
		"the new card pays":         {"started; action_required update_method; stopped hard_decline; wait 1d; recovered", "0 update_method; 24 recovered"},
		"the new card is declined":  {"started; stopped hard_decline; wait 20d; attempt_failed method_updated hard_decline", schedule + "; 480 update_method"},
		"a manual retry's decline":  {"started; stopped hard_decline; wait 20d; attempt_failed manual hard_decline", schedule},
		"a status after resumption": {"cancelled @-2; resumed @-1; started; status_cancelled cancelled", schedule},

		"one subscription of two": {"bills; bills b; started; wait 1h; cancelled; held shared_invoice; wait 1d; released shared_invoice", schedule},
		"both subscriptions":      {"bills; bills b; started; stopped hard_decline; wait 1h; cancelled; held shared_invoice; cancelled b; released shared_invoice", first},

		"a waiting mail's contact": {"contact; started; smtp_down; wait 1h; moved b; smtp_up; wait 1h; voided", first + "; 1 mail to b"},
		"thanks to the new one":    {"contact; started; wait 1h; smtp_down; paid; wait 1m; moved b; smtp_up", first + "; 0 mail; 1 recovered; 1 mail to b"},
		"an update in use is kept": {"moved b; wait 44d; started; wait 4d; voided", "1056 payment_failed; 1056 mail to b; 1128 update_method; 1128 mail to b"},
		"an update expires":        {"moved b; wait 46d; started; wait 1h; voided", "1104 payment_failed"},
	} {
		t.Run(name, func(t *testing.T) { play(t, c.script, c.want) })
	}
}

// The steps come in every order, and then all come again.
func TestTheOrderOfArrivalPlaysNoPart(t *testing.T) {
	for name, c := range map[string]struct{ steps, want string }{
		"a new invoice":              {"cancelled @-9; resumed @-8; cancelled @-7; resumed @-6; started", first},
		"an old invoice":             {"resumed @-9; started @-8; cancelled @-7; resumed @-6", ""},
		"failed while cancelled":     {"resumed @-9; cancelled @-8; started @-7; resumed @-6", ""},
		"a pause's later resumption": {"cancelled @-9; resumed @-8; started @-7; resumed @-6", first},
		"resumed at once":            {"cancelled @-9; resumed @-9; started", first},
		"an older failure":           {"bills @-10; cancelled @-9; resumed @-8; started", ""},
		"an older invoice":           {"bills 10h; cancelled @-9; resumed @-8; started", ""},
		"one of two cancelled":       {"bills; bills b; cancelled; started", first},
		"both cancelled":             {"bills; bills b; cancelled; cancelled b; started", ""},
		"paid and returned":          {"claimed; came_back; started", first},
		"a later update":             {"contact @-3; moved b @-2; moved c @-1; started", first + "; 0 mail to c"},
		"a later failure":            {"moved b @-3; contact c @-2; contact @-1; started", first + "; 0 mail"},
	} {
		permute(strings.Split(c.steps, "; "), 0, func(steps []string) {
			w := newWorld(t)
			w.run(strings.Join(steps, "; ") + "; wait 1h")
			for _, step := range steps {
				w.run(strings.Replace(step, "started", "again", 1) + "; wait 1h")
			}
			if got := strings.Join(w.sent, "; "); got != c.want {
				t.Errorf("%s: %q gives %q, want %q", name, steps, got, c.want)
			}
		})
	}
}

func permute(steps []string, from int, each func([]string)) {
	if from == len(steps) {
		each(steps)
	}
	for i := from; i < len(steps); i++ {
		next := slices.Clone(steps)
		next[from], next[i] = next[i], next[from]
		permute(next, from+1, each)
	}
}

func TestWhatBecomesOfUndeliveredNotices(t *testing.T) {
	for script, want := range map[string]string{
		"amount_changed 20000":                           "goes",
		"amount_changed 4000":                            "off",
		"claimed":                                        "off",
		"cancelled":                                      "off",
		"cancelled @-9; resumed @-8":                     "off",
		"resumed @-8; cancelled @-9":                     "goes",
		"held paused":                                    "waits",
		"held paused; released paused":                   "goes",
		"held paused; voided; released paused":           "off",
		"paid; wait 0s; voided":                          "off goes",
		"paid; wait 0s; reversed returned; wait 0s":      "off off goes",
		"amount_changed 4000; wait 3d; held paused":      "off waits",
		"bills b; cancelled; held shared_invoice":        "waits",
		"held paused; wait 4d; released paused; wait 0s": "waits goes", // the first has expired
	} {
		w := newWorld(t)
		w.run("started; wait 0s; " + script)
		var got []string
		for _, n := range w.notices {
			switch {
			case !n.OccurredAt.After(w.recall.Through):
				got = append(got, "off")
			case !n.OccurredAt.After(w.recall.HeldThrough):
				got = append(got, "waits")
			default:
				got = append(got, "goes")
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %q, want %q", script, got, want)
		}
	}
}

func TestAReturnIsNamedOnceAndAnUpdateKeepsTheLink(t *testing.T) {
	w := newWorld(t)
	w.run("debit; contact; started; wait 1h; paid; wait 1h; moved b; reversed returned; action_required update_method; wait 4d")
	for i, n := range w.mails {
		if strings.Contains(n.Message, "returned") != (i == 2) || n.Sequence != i+1 || n.Contact.UpdateURL == "" {
			t.Errorf("mail %d is %+v, to %+v", i, n, n.Contact)
		}
	}
	if len(w.mails) != 4 {
		t.Errorf("got %q", w.sent)
	}
}

// The fields are those that the release without returns and resumptions stored.
func TestReleasedCasesGoOn(t *testing.T) {
	type stored = map[string]any
	forgetAt := start.Add(rules.Memory)
	closed := stored{"closed": true, "wake_at": forgetAt, "forget_at": forgetAt}
	open := stored{
		"failure": stored{"event_id": "evt", "subscription_id": "sub", "at": start, "amount": 10000, "currency": "USD"},
		"contact": stored{"email": "a@example.org"}, "contact_at": start,
		"issued": 1, "issued_at": start, "reminded_to": start, "wake_at": start.Add(3 * day), "forget_at": forgetAt,
	}
	for name, c := range map[string]struct {
		invoice, subscription stored
		script, want          string
	}{
		"open":            {open, nil, "wait 4d; paid; wait 1h", "72 update_method; 72 mail; 96 recovered; 96 mail"},
		"cancelled":       {open, closed, "wait 1h; resumed; wait 20d", ""},
		"resumed":         {nil, closed, "wait 1h; resumed; started; wait 1h", "1 payment_failed"},
		"paid, then back": {closed, nil, "reversed returned; wait 1h", first},
	} {
		w := newWorld(t)
		for key, fields := range map[chain.Key]stored{invoice: c.invoice, {Customer: "cus", Kind: chain.KindSubscription, ID: "sub"}: c.subscription} {
			value, err := wire.Encode(&fields)
			if err == nil {
				w.cases[key], err = wire.Decode[rules.Case](value)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		w.now = start.Add(time.Minute)
		if w.run(c.script); strings.Join(w.sent, "; ") != c.want {
			t.Errorf("%s: got %q, want %q", name, w.sent, c.want)
		}
	}
}
