package shadow

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/schemas"
)

var start = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)

// events reads steps of "TYPE REASON HOUR [AMOUNT]". A decline has its verdict for a reason. All are read a year late.
func events(story string) (all []*schemas.RecoveryEvent) {
	amount := int64(1000)
	for step := range strings.SplitSeq(story, ";") {
		var kind, reason string
		var hour int64
		_, _ = fmt.Sscan(step, &kind, &reason, &hour, &amount)
		all = append(all, &schemas.RecoveryEvent{
			Header:   schemas.Header{Type: schemas.EventType("recovery." + kind), OccurredAt: start.AddDate(1, 0, 0)},
			Sequence: len(all) + 1, Reason: schemas.Reason(reason), Verdict: schemas.Verdict(reason), Amount: amount, Currency: "USD",
			FailedAt: start, AttemptAt: start.Add(time.Duration(hour) * time.Hour), FirstCategory: schemas.CategoryFunds, CollectedBy: "shadow:billing",
		})
	}
	return all
}

func tell(story string) *Invoice { return new(Tell(Steps(events(story)))) }

func TestAnInvoicesStory(t *testing.T) {
	const begun = "started soft 0; attempt_skipped shadow 12; "
	for story, want := range map[string]string{
		"started soft 0": "[open not_yet] 1000, 0 tries, 0 attempts",
		"started soft 0; attempt_skipped shadow 12; attempt_failed soft 20; started soft 0; attempt_skipped shadow 2": "[open would_try would_try_more never_retried] 1000, 0 tries, 1 attempts",
		"ignored cancelled 0": "[ignored] 1000, 0 tries, 0 attempts",
		"started soft 0; recovered paid_elsewhere 3; ignored already_paid 4":                           "[paid settled_first] 1000, 0 tries, 0 attempts",
		"started not 0; attempt_skipped not_eligible 0":                                                "[open not_eligible] 1000, 0 tries, 0 attempts",
		"started hard 0; attempt_skipped hard_decline 0; attempt_failed hard 24; stopped cancelled 48": "[cancelled hard_decline retried tried_after_hard_decline] 1000, 1 tries, 0 attempts",
		"started hard 0; attempt_skipped hard_decline 0; recovered paid_elsewhere 48":                  "[paid hard_decline paid_after_giving_up] 1000, 0 tries, 0 attempts",
		begun + "stopped exhausted 1440; stopped cancelled 5":                                          "[cancelled settled_first] 1000, 0 tries, 0 attempts",
		// One decline is reported twice.
		"started soft 0; attempt_failed soft 0": "[open not_yet] 1000, 0 tries, 0 attempts",
		// A hard decline is read late.
		begun + "attempt_skipped shadow 36; attempt_failed hard 20; attempt_skipped hard_decline 20": "[open would_try retried] 1000, 1 tries, 1 attempts",

		begun + "attempt_skipped shadow 36; attempt_failed soft 24":                                    "[open would_try retried would_try_more] 1000, 1 tries, 2 attempts",
		begun + "attempt_failed soft 24":                                                               "[open would_try retried] 1000, 1 tries, 1 attempts",
		begun + "stopped exhausted 1440":                                                               "[lapsed would_try would_try_more never_retried] 1000, 0 tries, 1 attempts",
		begun + "attempt_skipped exhausted 12; stopped exhausted 1440; recovered paid_elsewhere 1500":  "[paid would_try paid_after_giving_up] 1000, 0 tries, 1 attempts",
		begun + "attempt_skipped shadow 36; attempt_skipped exhausted 36; recovered paid_elsewhere 20": "[paid would_try] 1000, 0 tries, 1 attempts",
		begun + "attempt_skipped shadow 36; stopped cancelled 5; recovered paid_elsewhere 99":          "[paid settled_first] 1000, 0 tries, 0 attempts",
		begun + "held missing_history 0; stopped exhausted 1440":                                       "[unknown] 1000, 0 tries, 1 attempts",
		begun + "held missing_history 0; recovered paid_elsewhere 20":                                  "[paid would_try] 1000, 0 tries, 1 attempts",
		begun + "recovered paid_elsewhere 5; reversed returned 50; attempt_skipped shadow 62":          "[open would_try would_try_more never_retried] 1000, 0 tries, 1 attempts",
		begun + "attempt_skipped exhausted 12; recovered paid_elsewhere 20; reversed disputed 50":      "[taken_back would_try] 1000, 0 tries, 1 attempts",
		begun + "stopped voided 15":                                                                    "[cancelled would_try would_try_more never_retried] 1000, 0 tries, 1 attempts",
		begun + "attempt_skipped shadow 36 700; recovered paid_elsewhere 15 400":                       "[paid would_try] 400, 0 tries, 1 attempts",
	} {
		steps := Steps(slices.Concat(events(story), events(story)))
		rand.New(rand.NewPCG(1, 2)).Shuffle(len(steps), reflect.Swapper(steps))
		v := Tell(steps)
		sets := slices.DeleteFunc(v.Sets(), func(s Set) bool { return s == All })
		if got := fmt.Sprintf("%v %d, %d tries, %d attempts", sets, v.Amount, v.Tries, v.Attempts); got != want {
			t.Errorf("%s\n got %s\nwant %s", story, got, want)
		}
	}
}

func TestATimelineGoesByTrueTimes(t *testing.T) {
	var got []int
	for _, e := range Timeline(events("started soft 0; started soft 0; attempt_skipped shadow 12; attempt_skipped shadow 36; attempt_failed soft 6; stopped exhausted 1440; recovered paid_elsewhere 20")) {
		got = append(got, e.Sequence)
	}
	if want := []int{2, 5, 3, 7}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestNoRecordOfTriesIsNotNoTries(t *testing.T) {
	tally := Tally{}
	tally.Add(tell("started soft 0; attempt_skipped shadow 12"), +1)
	retried := tell("started soft 0; attempt_failed soft 1")
	for _, sign := range []int64{+1, -1} {
		tally.Add(retried, sign)
		c, want := tally.Compare(), sign > 0
		never, stated := c.Total.Invoices[NeverRetried]
		if c.TriesRecorded != want || stated != want || (c.Total.Tries != nil) != want || stated && never.Count != 1 {
			t.Errorf("with tries on record %v, got %+v", want, c)
		}
	}
}

func TestTotalsKeepCurrenciesApartAndLeaveOutTheUnknown(t *testing.T) {
	tally := Tally{}
	yen := tell("started soft 0 500; attempt_skipped shadow 12; recovered paid_elsewhere 72")
	yen.Currency, yen.Category = "JPY", schemas.CategoryGeneric
	for _, v := range []*Invoice{
		yen, tell("started soft 0; recovered paid_elsewhere 2"), tell("started soft 0; recovered paid_elsewhere 30"),
		tell("started soft 0; attempt_skipped shadow 1; held missing_history 0"),
	} {
		tally.Add(v, +1)
	}
	c := tally.Compare()
	g := c.Total
	got := fmt.Sprintln(g.Invoices[Paid], *g.HoursToPayment, g.Attempts, *g.HoursToAttempt, c.Categories[0].Category, *c.Categories[1].HoursToPayment)
	if want := "{3 map[JPY:{1 500 JPY 500} USD:{2 2000 USD 20.00}]} 30 1 12 funds 72\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}
