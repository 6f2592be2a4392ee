package dunning_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/schemas"
)

// wantMails waits for as many mails as it is given, and checks them. Each is the recipient's name and a part of the text.
func (s setting) wantMails(want ...string) {
	s.T.Helper()
	mails := slices.Clone(s.awaitMails(len(want)))
	for _, w := range want {
		name, text, _ := strings.Cut(w, " ")
		found := false
		for i, m := range mails {
			if found = m.Recipients[0] == name+"@private.example" && strings.Contains(m.Text, text); found {
				mails = slices.Delete(mails, i, i+1)
				break
			}
		}
		if !found {
			s.T.Fatalf("there is no mail %q among %+v", w, mails)
		}
	}
	if len(mails) > 0 {
		s.T.Fatalf("got further mails: %+v", mails)
	}
}

// In these tests the invoice "open" gets its reminder in the step in which any other would.
func setUpDebts(t *testing.T) setting {
	s := setUp(t)
	s.Config.Kafka.Partitions = 1
	s.Config.Policy.CollectWithin = new(30 * day)
	return s
}

func TestANewCardIsChargedAndTheCustomerIsToldHowThatWent(t *testing.T) {
	s := setUpDebts(t)
	s.Run()
	s.Fail(s.failure("pays", "expired_card", "succeeded"), s.failure("open", "expired_card", "insufficient_funds"))
	want := []string{"pays has expired", "open has expired"}
	s.wantMails(want...)
	s.Clock.Advance(time.Hour)
	for _, name := range []string{"pays", "open"} {
		s.Send(schemas.Input{MethodUpdated: &schemas.PaymentMethodUpdated{
			Envelope: s.Envelope(name), SubscriptionID: "sub_" + name, Slot: schemas.SlotSubscriptionMethod,
			PaymentMethod: schemas.PaymentMethod{ID: "pm_new_" + name, Type: schemas.MethodCard},
		}})
	}
	want = append(want, "pays received $19.00", "open could not be charged")
	s.wantMails(want...)
	s.Clock.Advance(3 * day)
	s.want("pays update_method", "pays recovered", "open update_method", "open update_method", "open update_method")
}

func TestNobodyIsAskedForMoreThanIsOwed(t *testing.T) {
	s := setUpDebts(t)
	s.server.Refuse(451)
	p := s.Run()
	failure := func(name string, amount int64) *schemas.PaymentFailed {
		f := s.failure(name, "stolen_card", "")
		f.Amount = amount
		return f
	}
	gone := s.failure("gone", "insufficient_funds", "not_payable")
	s.Fail(failure("lower", 10000), failure("part", 10000), failure("zero", 10000), failure("credited", 10000), gone)
	testkit.Eventually(t, "the first tries", func() bool { return p.Metric("recoup_dunning_mails_total") == 5 })
	s.Clock.Advance(time.Second)
	s.Send(
		schemas.Input{Failed: failure("lower", 4000)}, schemas.Input{Failed: failure("zero", 0)},
		schemas.Input{Succeeded: &schemas.PaymentSucceeded{Envelope: s.Envelope("part"), InvoiceID: "in_part", AmountRemaining: 9900}},
		schemas.Input{InvoiceUpdated: &schemas.InvoiceUpdated{Envelope: s.Envelope("credited"), InvoiceID: "in_credited"}},
	)
	s.AwaitCount(schemas.RecoveryAmountChanged, 4)
	s.server.Refuse(0)
	s.Clock.Advance(time.Minute)
	want := []string{"lower $40.00", "part $99.00", "gone $19.00"}
	s.wantMails(want...)
	s.Clock.Advance(12 * time.Hour)
	s.Await("gone", schemas.RecoveryStopped)
	s.Clock.Advance(3 * day)
	s.wantMails(append(want, "lower $40.00", "part $99.00")...)
	if n := len(s.notices()); n != 7 {
		t.Errorf("got %d notices", n)
	}
}

func TestAReturnedDebitIsAskedForAgain(t *testing.T) {
	s := setUpDebts(t)
	s.Run()
	f := s.failure("debit", "insufficient_funds", "succeeded,insufficient_funds")
	f.PaymentMethod, f.Amount, f.Currency = &schemas.PaymentMethod{ID: "pm_debit", Type: schemas.MethodSEPA}, 4900, "EUR"
	s.Fail(f)
	s.awaitMails(1)
	s.Clock.Advance(s.Await("debit", schemas.RecoveryStarted).NextAttemptAt.Sub(s.Clock.Now()))
	paid := s.Await("debit", schemas.RecoveryRecovered)
	echo := schemas.Input{Succeeded: &schemas.PaymentSucceeded{Envelope: s.Envelope("debit"), InvoiceID: "in_debit", AttemptID: paid.AttemptID}}
	s.Send(echo)
	want := []string{"debit did not go through", "debit received"}
	s.wantMails(want...)

	s.Clock.Advance(5 * day)
	f.Envelope, f.AttemptID, f.Contact = s.Envelope("debit"), paid.AttemptID, nil
	s.Fail(f)
	want = append(want, "debit has returned")
	s.wantMails(want...)
	s.Send(echo)
	s.AwaitApplied()
	s.Clock.Advance(3 * day)
	s.wantMails(append(want, "debit Please check")...)
}

func TestOnlyAResumedSubscriptionsNewInvoiceGetsNotices(t *testing.T) {
	s := setUpDebts(t)
	s.Run()
	s.Fail(s.failure("old", "stolen_card", ""))
	s.want("old update_method")
	s.Clock.Advance(time.Minute)
	s.Cancel("old")
	s.Clock.Advance(time.Minute)
	resumed := &schemas.SubscriptionResumed{Envelope: s.Envelope("old"), SubscriptionID: "sub_old"}
	s.Clock.Advance(time.Minute)
	renewal := s.failure("old", "stolen_card", "")
	renewal.InvoiceID = "in_new"
	s.AwaitApplied()
	s.Fail(renewal)
	s.Await("new", schemas.RecoveryIgnored)
	s.Send(schemas.Input{Resumed: resumed})
	s.wantMails("old in_old", "old in_new")
	s.Clock.Advance(3 * day)
	s.want("old update_method", "new update_method", "new update_method")
}

func TestMailWaitsOutAPauseAndGoesToTheLatestContact(t *testing.T) {
	s := setUpDebts(t)
	s.server.Refuse(451)
	p := s.Run()
	s.Fail(s.failure("paused", "stolen_card", ""), s.failure("open", "stolen_card", ""))
	testkit.Eventually(t, "the first tries", func() bool { return p.Metric("recoup_dunning_mails_total") == 2 })
	s.Clock.Advance(time.Second)
	s.Send(
		schemas.Input{Paused: &schemas.SubscriptionPaused{Envelope: s.Envelope("paused"), SubscriptionID: "sub_paused"}},
		schemas.Input{ContactUpdated: &schemas.ContactUpdated{Envelope: s.Envelope("open"), Contact: schemas.Contact{Email: "moved@private.example"}}},
	)
	s.server.Refuse(0)
	s.Clock.Advance(time.Minute)
	s.wantMails("moved in_open")
	s.Clock.Advance(7 * day)
	s.want("paused update_method", "open update_method", "open update_method")
	s.Send(schemas.Input{Resumed: &schemas.SubscriptionResumed{Envelope: s.Envelope("paused"), SubscriptionID: "sub_paused"}})
	s.wantMails("moved in_open", "moved in_open", "paused in_paused")

	for _, spec := range p.Topics() {
		name := strings.TrimPrefix(spec.Name, s.Config.Kafka.TopicPrefix)
		if spec.Retention == 0 && bytes.Contains(fmt.Append(nil, s.values(name), s.logged()), []byte("private")) {
			t.Errorf("%s, which is kept for ever, or the log has contact details", name)
		}
	}
}

func (s setting) values(topic string) (values []string) {
	for _, r := range s.Records(topic) {
		values = append(values, string(r.Value))
	}
	return values
}
