package policy_test

import (
	"fmt"
	"time"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

func ExamplePolicy_Next() {
	set, err := policy.New(policy.Config{Enabled: true, Settings: policy.Settings{Preset: "smart"}})
	if err != nil {
		fmt.Println(err)
		return
	}
	failure := &schemas.PaymentFailed{
		Envelope:  schemas.Envelope{OccurredAt: time.Date(2027, 3, 8, 9, 0, 0, 0, time.UTC)},
		InvoiceID: "in_1",
		Decline:   &schemas.Decline{Code: "insufficient_funds"},
		Timezone:  "America/New_York",
	}
	p := set.For(failure)
	s := policy.Situation{Failure: failure, Class: p.Classify(failure.Decline, nil), Previous: failure.OccurredAt}
	for {
		next, ok := p.Next(s)
		if !ok {
			fmt.Println(next.Why)
			return
		}
		fmt.Println(next.At.Format("Jan 2:"), next.Why)
		s.Used, s.Previous = s.Used+1, next.At
	}
	// Output:
	// Mar 12: a Friday morning (10:41 America/New_York), a weekly payday
	// Mar 15: a Monday morning (10:41 America/New_York), on the payday of the 15th
	// Mar 17: a Wednesday morning (10:41 America/New_York), just after the payday of the 15th
	// Mar 19: a Friday morning (10:41 America/New_York), a weekly payday
	// the schedule of 4 attempts is used up
}
