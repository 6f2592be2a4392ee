package service_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit/browser"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/schemas"
)

// watching starts a process in shadow mode, with an invoice that failed a day ago and one that has just been paid.
func watching(t *testing.T) *process {
	s := newSite(rig.New(t))
	s.policy = ", shadow: true"
	p := s.start("")
	old := s.Failure("a", "")
	old.OccurredAt = old.OccurredAt.Add(-24 * time.Hour)
	s.Fail(old, s.Failure("b", ""))
	s.Await("a", schemas.RecoveryAttemptSkipped)
	s.Pay("b")
	s.Await("b", schemas.RecoveryRecovered)
	return p
}

func TestAShadowInvoiceTakesNoOrder(t *testing.T) {
	t.Parallel()
	p := watching(t)
	for _, order := range []string{"retry", "stop", "release"} {
		if status, body := p.send("POST /v1/invoices/in_a/"+order, ""); status != http.StatusConflict || !strings.Contains(body, "shadow mode") {
			t.Errorf("%s: got %d %s", order, status, body)
		}
	}
	if _, body := p.send("GET /v1/charging", ""); !strings.Contains(body, `"shadow_mode":true`) || strings.Contains(body, "charger") {
		t.Errorf("shadow mode must be shown, and needs no charger: %s", body)
	}
	if status, body := p.send("GET /v1/chains?shadow=recovered", ""); status != http.StatusBadRequest || !strings.Contains(body, "paid_after_giving_up") {
		t.Errorf("an unknown set: got %d %s", status, body)
	}
}

func TestShadowModeInABrowser(t *testing.T) {
	t.Parallel()
	tab := browser.Open(t)
	tab.Resize(360)
	tab.Go(watching(t).url)
	tab.See("Shadow mode. recoup only watches", "Nobody can know", "1 of 2 invoices", "the topics record none")
	tab.Check("shadow-overview")
	tab.Click(".sets a", "Tried at least once")
	tab.See("1 would-be attempt")
	tab.Check("shadow-chains")
	tab.Click("td a", "in_a")
	tab.See("recoup would have made attempt 1", "28 Feb, 21:00")
	tab.Check("shadow-invoice")
	if buttons := tab.Eval("document.querySelectorAll('header button, main button').length"); buttons != "0" {
		t.Errorf("%s buttons are offered", buttons)
	}
}
