package dunning_test

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/mailbox"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/internal/dunning"
	"github.com/recoup/recoup/schemas"
)

const day = 24 * time.Hour

type setting struct {
	*rig.Rig
	server *mailbox.Server
	logged func() string
}

func setUp(t *testing.T) setting {
	t.Parallel()
	s := setting{Rig: rig.New(t), server: mailbox.Start(t, "starttls")}
	s.Config.Log, s.logged = testkit.RecordingLogger(t)
	s.Config.Delivery.Dunning = processor.Dunning{Enabled: true, Email: &processor.Email{From: "Acme <billing@example.com>", SMTP: s.server.SMTP}}
	return s
}

func (s setting) failure(name, code, script string) *schemas.PaymentFailed {
	f := s.Failure(name, script)
	f.Decline.Code = code
	f.Contact = &schemas.Contact{Name: "Private " + name, Email: name + "@private.example", UpdateURL: "https://example.com/private"}
	return f
}

func (s setting) notices() (notices []*schemas.Notice) {
	for _, r := range s.Records(schemas.NoticeSchema) {
		out, err := schemas.DecodeOutput(r.Value)
		s.Must(err)
		notices = append(notices, out.Notice)
	}
	return notices
}

// want waits for as many notices as it is given, and checks them. Each is the invoice's name and the type.
func (s setting) want(want ...string) {
	s.T.Helper()
	var got []string
	testkit.Eventually(s.T, fmt.Sprint("the notices ", want), func() bool {
		got = nil
		for _, n := range s.notices() {
			got = append(got, strings.TrimPrefix(n.InvoiceID, "in_")+" "+strings.TrimPrefix(string(n.Type), "dunning."))
		}
		return len(got) >= len(want)
	})
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		s.T.Fatalf("got the notices %q, want %q", got, want)
	}
}

func (s setting) awaitMails(n int) []mailbox.Mail {
	s.T.Helper()
	testkit.Eventually(s.T, fmt.Sprint(n, " mails"), func() bool { return len(s.server.Mails()) >= n })
	return s.server.Mails()
}

func TestACustomerIsToldOfTheFailureAndOfTheRecovery(t *testing.T) {
	s := setUp(t)
	p := s.Run()
	soft, silent := s.failure("soft", "insufficient_funds", "succeeded"), s.Failure("silent", "insufficient_funds")
	soft.Amount, soft.Currency, soft.Contact.Locale = 123456, "EUR", "de-DE"
	s.Fail(soft, soft, silent, s.failure("hard", "stolen_card", ""), s.failure("check", "authentication_required", "authentication_required"))
	first := []string{"soft payment_failed", "silent payment_failed", "hard update_method", "check authenticate"}
	s.want(first...)
	s.awaitMails(3)
	s.Clock.Advance(12 * time.Hour)
	s.want(append(first, "soft recovered")...)
	mails := s.awaitMails(4)
	p.Stop()

	if last := mails[3]; last.Recipients[0] != "soft@private.example" || !strings.Contains(last.Text, "received 1.234,56\u00a0€") {
		t.Errorf("the last mail is %+v", last)
	}
	var seen string
	for _, m := range mails {
		seen += m.Subject + m.Text + m.HTML
	}
	for _, r := range s.Records(schemas.NoticeSchema) {
		seen += string(r.Value)
	}
	if told := regexp.MustCompile(`(?i)stolen|fraud|lost`).FindString(seen); told != "" {
		t.Errorf("a customer is told %q", told)
	}
	if n := p.Metric("recoup_dunning_notices_total"); n != 5 || len(s.server.Mails()) != 4 {
		t.Errorf("%v notices are counted, and %d mails were sent", n, len(s.server.Mails()))
	}
	for _, spec := range p.Topics() {
		if spec.Retention > 0 {
			continue
		}
		for _, r := range s.Records(strings.TrimPrefix(spec.Name, s.Config.Kafka.TopicPrefix)) {
			if bytes.Contains(bytes.ToLower(r.Value), []byte("private")) {
				t.Errorf("%s is kept for ever, and holds contact details", spec.Name)
			}
		}
	}
}

// The stops wait in the input topics, with intake down, while the reminders come due on a process with no local state.
func TestStopsDuringAnOutageWinAfterTheChainsHaveEnded(t *testing.T) {
	s := setUp(t)
	s.Config.Kafka.Partitions = 1 // so that all five cases are woken in one step
	s.Config.Delivery.Dunning.Email = nil
	p := s.Run()
	var want []string
	for _, name := range []string{"paid", "cancelled", "voided", "open"} {
		s.Fail(s.failure(name, "stolen_card", ""))
		want = append(want, name+" update_method")
	}
	// With this one unpaid, the void changes no status either.
	second := s.failure("voided", "stolen_card", "")
	second.InvoiceID = "in_second"
	s.Fail(second)
	want = append(want, "second update_method")
	s.want(want...)
	p.Stop()

	s.Clock.Advance(7*day + time.Hour)
	s.Pay("paid")
	s.Cancel("cancelled")
	s.Produce(s.Record(schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: s.Envelope("voided"), InvoiceID: "in_voided"}}))
	p = s.Run(processor.Relay, processor.Decider)
	testkit.Eventually(t, "the reminders to be held back", func() bool { return p.Metric("recoup_dunning_lag_seconds") > 0 })
	s.Run(processor.Intake)
	s.want(append(want, "paid recovered", "open update_method", "second update_method")...)
}

func TestMailWaitsOutTheServerUnlessItIsCalledOff(t *testing.T) {
	s := setUp(t)
	s.Config.Kafka.Partitions = 1
	s.server.Refuse(451)
	p := s.Run()
	s.Fail(s.failure("kept", "insufficient_funds", ""), s.failure("gone", "insufficient_funds", ""))
	testkit.Eventually(t, "both tries", func() bool { return p.Metric("recoup_dunning_mails_total") == 2 })
	p.Stop()
	s.server.Refuse(0)
	s.Cancel("gone")
	s.Clock.Advance(time.Minute)
	p = s.Run()
	s.awaitMails(1)

	s.server.Refuse(550)
	s.Fail(s.failure("unknown", "insufficient_funds", ""))
	testkit.Eventually(t, "the refusal", func() bool { return strings.Contains(s.logged(), "given up") })
	p.Stop()
	if mails := s.server.Mails(); len(mails) != 1 || mails[0].Recipients[0] != "kept@private.example" {
		t.Errorf("got %+v", mails)
	}
	if log := s.logged(); strings.Contains(strings.ToLower(log), "private") || !strings.Contains(log, "answered 451") {
		t.Error("the log has contact details, or lacks the server's code")
	}
}

func TestSwitchingOnMailsNoHistory(t *testing.T) {
	s := setUp(t)
	s.Config.Kafka.Partitions = 1
	s.Config.Delivery.Dunning.Enabled = false
	p := s.Run()
	s.Fail(s.failure("handled", "insufficient_funds", ""))
	s.Await("handled", schemas.RecoveryStarted)
	p.Stop()
	if existing, err := s.Admin.ListTopics(t.Context()); err != nil || existing.Has(s.Name(dunning.StateTopic)) {
		t.Errorf("dunning has topics while it is off (%v)", err)
	}
	old := s.failure("unread", "insufficient_funds", "")
	old.OccurredAt = rig.Start.Add(-2 * day)
	s.Fail(old)

	s.Config.Delivery.Dunning.Enabled = true
	s.Run()
	s.Fail(s.failure("new", "insufficient_funds", ""))
	s.want("new payment_failed")
}
