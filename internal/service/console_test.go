package service_test

import (
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit/browser"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/schemas"
)

func TestTheConsoleInABrowser(t *testing.T) {
	t.Parallel()
	tab := browser.Open(t)
	s := newSite(rig.New(t))
	p := s.start("api_token: " + token)
	atBothWidths := func(name string) {
		t.Helper()
		for _, width := range []int{360, 1280} {
			tab.Resize(width)
			tab.Check(name)
		}
	}

	tab.Resize(1280)
	tab.Go(p.url)
	tab.Enter("[name=token]", "wrong")
	tab.See("That token was not accepted")
	atBothWidths("token")
	tab.Enter("[name=token]", token)
	tab.See("No payment has failed yet", "1 Mar 2027, 09:00")
	atBothWidths("empty")
	if kept := tab.Eval("[localStorage.length, document.cookie, location.href, sessionStorage.length]"); kept != "0,,"+p.url+"/,1" {
		t.Errorf("the token must be kept for the tab only: %s", kept)
	}

	// The page fills by itself. Markup in an id or a note stays text.
	markup := `<b>bold</b>/?#` + strings.Repeat("x", 60)
	dinar := s.Failure(markup, "")
	dinar.Amount, dinar.Currency = 5000, "KWD"
	s.Fail(s.Failure("a", "succeeded"), s.Failure("b", ""), dinar)
	s.Produce(&kgo.Record{Topic: s.Name("invoice.voided"), Value: []byte(`{"email":"someone@example.com"}`)})
	s.AwaitCount(schemas.RecoveryStarted, 3)
	tab.See("USD 38.00", "2 open chains", "in 12 h", "1 of 15 in use", "Endpoint shop")
	atBothWidths("overview")
	tab.Click(".tabs a", "KWD")
	tab.See("KWD 5.000\n1 open chain")

	tab.Enter("[name=q]", "cus_a")
	tab.See("Next attempt in 12 h, on 1 Mar, 21:00 UTC", "soft decline")
	tab.Click("main button", "Retry now")
	tab.See("Charge USD 19.00 now?")
	atBothWidths("question")
	tab.Click("dialog button", "Retry now")
	s.Await("a", schemas.RecoveryRecovered)
	tab.Click("a", "sub_a")
	tab.See("Active", "On hold")
	atBothWidths("subscription")
	tab.Click("a", "in_a")
	tab.See("Charged USD 19.00 on 1 Mar, 09:00 UTC, by an operator’s retry", "Attempt 1 succeeded")

	tab.Click("header a", "Chains")
	tab.See("in_b", "in_"+markup)
	atBothWidths("chains")
	tab.Click("td a", "in_<b>")
	tab.Click("main button", "Stop chain")
	tab.Enter("[name=note]", markup)
	s.Await(markup, schemas.RecoveryStopped)
	tab.Click("header button", "Pause charging")
	tab.Enter("[name=note]", "the gateway is being moved")
	tab.See("All charging is paused", "the gateway is being moved", "Chain stopped", "Note: "+markup)
	atBothWidths("invoice")
	if tab.Eval("document.querySelectorAll('b').length") != "0" {
		t.Error("a user's text became markup")
	}
	tab.Click("header button", "Resume charging")
	tab.Click("dialog button", "Resume charging")
	tab.See("Pause charging")

	tab.Click("header a", "Webhooks")
	tab.See("Healthy", "subscription.active", "Delivered")
	atBothWidths("webhooks")
	tab.Click("header a", "Dead letters")
	tab.See("is required")
	if strings.Contains(tab.Eval("document.body.textContent"), "someone@") {
		t.Error("a dead letter's bytes are on the page unasked")
	}
	tab.Click("button", "Show bytes")
	tab.See("someone@example.com")
	atBothWidths("letter")
	tab.Click("dialog button", "Close")

	// A hold shows on the first page, and a release takes a sum only with its decimals.
	s.Clock.Advance(time.Minute)
	s.payPart("b", 1500)
	s.doubt("b")
	tab.Click("header a", "Overview")
	tab.See("Held until an operator has looked", "cus_kept", "USD 4.00 more paid in part")
	atBothWidths("overview-held")
	tab.Click("td a", "in_b")
	tab.See("Held: other customer", "Paid in part, leaving USD 15.00")
	atBothWidths("invoice-held")
	tab.Click("header a", "Holds")
	tab.Click("td button", "Release")
	tab.Enter("[name=amount]", "1200")
	tab.See("such as 15.00")
	atBothWidths("release")
	tab.Enter("[name=amount]", "12.00")
	tab.See("with USD 12.00 owed", "Nothing is held")
	if e := s.Await("b", schemas.RecoveryReleased); e.Amount != 1200 {
		t.Errorf("the release gave %+v", e)
	}

	// An id that two customers have opens neither's page.
	twin := s.Failure("twin", "")
	twin.InvoiceID, twin.Amount = "in_b", 90000
	s.Fail(twin)
	p.await("/v1/chains?q=in_b", `"customer_id":"cus_twin"`)
	tab.Go(p.url + "/#/invoices/in_b")
	tab.Click("main a", "cus_twin")
	tab.See("Invoice for USD 900.00")

	tab.Go(p.url + "/#/invoices/in_nope")
	tab.See("Not found", "no failed payment")
	tab.Enter("[name=q]", "nobody")
	tab.See("No chain matches")
	p.stop()
	tab.Enter("[name=q]", "later")
	tab.See("recoup does not answer")
	atBothWidths("down")
}
