package service_test

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/operate/api"
	"github.com/recoup/recoup/internal/operate/control"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func TestAProcessWithOnlyTheAPIAnswersAndActsForEveryChain(t *testing.T) {
	t.Parallel()
	s := newSite(rig.New(t))
	p := s.start("api_token: "+token, "api")
	p.want(503, "the topics do not exist yet", "GET /v1/invoices/in_a", "")
	p.command(1, "pause", "has not run on these topics")
	pipeline := s.start("", "intake", "decider", "charger")
	pipeline.want(404, "", "GET /v1/overview", "")

	yen, limited, first := s.Failure("a/b c", "succeeded"), s.Failure("limited", "succeeded"), s.Failure("first", "")
	yen.Amount, yen.Currency = 500, "JPY"
	limited.PaymentMethod.Network, limited.Decline.AdviceCode = "mastercard", "26" // wait two days
	first.PaymentType = schemas.PaymentFirst
	s.Fail(s.Failure("a", "insufficient_funds,succeeded"), yen, limited, first)
	s.AwaitCount(schemas.RecoveryStarted, 3)
	s.Await("first", schemas.RecoveryIgnored)

	// Reading.
	p.await("/v1/chains", `"current":true`)
	inv := get[api.Invoice](p, "invoices/in_a")
	if c := inv.Chain; !c.NextAttemptAt.Equal(rig.Start.Add(12*time.Hour)) || !inv.Now.Equal(rig.Start) || !strings.Contains(inv.Timeline[0].Explanation, "soft decline") {
		t.Errorf("in_a is %+v", inv)
	}
	p.await("/v1/subscriptions/sub_a%2Fb%20c", `"status":"on_hold"`)
	p.want(404, "in_nope", "GET /v1/invoices/in_nope", "")
	p.want(404, "in_nope", "POST /v1/invoices/in_nope/stop", "")
	p.want(404, "sub_nope", "GET /v1/subscriptions/sub_nope", "")
	p.command(0, "status", "USD 38.00 (2)", "JPY 500 (1)", "2 in 12h, 1 in 48h", "2 more within a day, 1 later")
	buckets := get[api.Buckets](p, "buckets").Buckets
	if i := slices.IndexFunc(buckets, func(b control.Bucket) bool { return b.Name == "12h" }); !buckets[i].NextAt.Equal(inv.Chain.NextAttemptAt) {
		t.Errorf("the buckets are %+v", buckets)
	}
	p.command(0, "chains cus_a", "in_a ", "next attempt at 2027-03-01T21:00:00Z")
	p.command(0, "chains --state ignored", "in_first", "ignored: not_eligible")
	if lines := p.command(0, "chains --json --due --limit 2", "there are more"); strings.Count(lines, "\n") != 2 || strings.Contains(lines, "in_limited") {
		t.Errorf("the two chains that are due next are\n%s", lines)
	}

	// A repeated key makes one attempt, even after the first has been declined.
	p.want(202, `"event_id":"key-1"`, "POST /v1/invoices/in_a/retry", "", "Idempotency-Key: key-1")
	if e := s.Await("a", schemas.RecoveryAttemptFailed); e.Trigger != schemas.ReasonManual || !e.NextAttemptAt.Equal(inv.Chain.NextAttemptAt) {
		t.Errorf("the manual attempt gave %+v", e)
	}
	p.command(0, "retry in_a --idempotency-key key-1", "Kafka has the retry")
	p.want(202, "", "POST /v1/invoices/in_a/stop", `{"note":"asked by the customer"}`)
	s.Await("a", schemas.RecoveryStopped)
	p.command(0, "invoice in_a", "stopped: operator", "attempt_failed (attempt 1, manual)", "Note: asked by the customer")
	if n := len(s.Gateway.Charges("a")); n != 1 {
		t.Errorf("in_a was charged %d times", n)
	}
	p.command(1, "retry in_a", "the chain is closed: stopped (operator)")
	p.want(409, "ignored (not_eligible)", "POST /v1/invoices/in_first/retry", "")

	// The network's wait binds an operator too.
	p.want(202, "", "POST /v1/invoices/in_limited/retry", "")
	if e := s.Await("limited", schemas.RecoveryAttemptSkipped); e.Reason != schemas.ReasonNetworkLimit || len(s.Gateway.Charges("limited")) > 0 {
		t.Errorf("a retry inside the network's wait gave %+v", e)
	}

	// A pause outlives the processes. Restarting also spares the test the two seconds that a pause may take to hold.
	p.command(0, "pause --note incident", "charging is paused")
	pipeline.stop()
	pipeline = s.start("", "intake", "decider", "charger")
	// An order finds its decider even after partitions have been added.
	added, err := s.Admin.UpdatePartitions(t.Context(), 7, s.Name(topics.State), s.Name(topics.Inbox))
	s.Must(errors.Join(err, added.Error()))
	p.want(202, `"changed":false`, "POST /v1/pause", "")
	p.want(202, `"paused":true`, "POST /v1/invoices/in_a%2Fb%20c/retry", "")
	p.command(0, "status", "paused at", "incident")
	pipeline.await("/metrics", "\nrecoup_paused 1")
	s.Clock.Advance(12 * time.Hour)
	p.await("/v1/buckets", `"name":"12h","delay_seconds":43200,"waiting":0`)
	charged := len(s.Gateway.Charges("a/b c"))
	p.command(0, "resume --url "+p.url, "charging is resumed")
	s.Await("a/b c", schemas.RecoveryRecovered)
	if history := get[api.Charging](p, "charging").History; len(history) != 2 || history[0].Paused || history[1].Note != "incident" {
		t.Errorf("the pauses were %+v", history)
	}
	if charged != 0 {
		t.Error("a charge was made during the pause")
	}
	p.await("/v1/subscriptions/sub_a%2Fb%20c", `"next_billing_at":"2027-04-01T09:00:00Z"`)

	p.stop()
	p.command(1, "subscription sub_a", "needs a running service", "--url")
	p.command(0, "pause", "charging is paused")
}

func TestTheGuardAndBadRequests(t *testing.T) {
	t.Parallel()
	s := newSite(rig.New(t))
	open, locked := s.start("", "api"), s.start("api_token: "+token, "api")
	for _, line := range []string{"GET /v1/overview", "GET /v1/dead-letters/0:0", "POST /v1/pause", "POST /v1/invoices/in_a/retry", "GET /v1/nothing"} {
		locked.want(401, "Bearer", line, "", "Authorization: ")
		locked.want(401, "Bearer", line, "", "Authorization: Bearer other")
		open.want(403, "localhost", line, "", "Host: shop.example")
	}
	open.want(403, "another site", "POST /v1/pause", "", "Origin: https://shop.example")
	open.want(403, "another site", "POST /v1/invoices/in_a/stop", "", "Sec-Fetch-Site: cross-site")
	locked.want(200, "<title>", "GET /", "", "Authorization: ")
	locked.want(200, `"current":false`, "GET /v1/chains", "", "Host: recoup.example")
	open.command(2, "status --url "+locked.url, "RECOUP_API_TOKEN")
	open.command(2, "status --url localhost:80", "whole address")
	open.command(2, "chains --state closed", "state: use one of")

	open.want(405, "use POST", "GET /v1/pause", "")
	open.want(404, "no such route", "GET /v1/nothing", "")
	for path, phrase := range map[string]string{
		"chains?status=open": "this route takes q, state", "chains?limit=0": "limit", "chains?cursor=x": "cursor", "chains?q=a&q=b": "once",
		"chains?q=%zz": "percent-encode", "deliveries?failed=yes": "failed", "overview?days=999": "days", "dead-letters/17": "0:17",
	} {
		open.want(400, phrase, "GET /v1/"+path, "")
	}
	for _, body := range []string{`{"notes":"x"}`, `x`, `{} {}`, `{"note":"a\nb"}`, `{"note":"` + strings.Repeat("x", 501) + `"}`} {
		open.want(400, "note", "POST /v1/pause", body)
	}
	open.want(400, "Idempotency-Key", "POST /v1/invoices/in_a/retry", "", "Idempotency-Key: a b")
}

func TestWithoutKafkaAnswersSaySoAndNoActionIsAccepted(t *testing.T) {
	t.Parallel()
	cluster := testkit.Fake(t)
	s := newSite(rig.On(t, cluster.ListenAddrs()))
	s.Config.Kafka.Options = append(s.Config.Kafka.Options, kgo.RequestRetries(0))
	pipeline, p := s.start("", "intake", "decider"), s.start("", "api")
	s.Fail(s.Failure("a", ""))
	p.await("/v1/invoices/in_a", `"state":"open"`)
	pipeline.stop()
	cluster.Close()
	p.command(0, "invoice in_a", "open: next attempt", "may be out of date: Kafka does not answer")
	p.want(503, "may be behind", "GET /v1/invoices/in_b", "")
	p.want(503, "cannot tell whether other customers have this id", "POST /v1/invoices/in_a/release", "")
	p.want(503, "", "POST /v1/invoices/in_a/stop", "")
	p.want(503, "", "POST /v1/pause", "")
}

func TestDeadLettersAndDeliveries(t *testing.T) {
	t.Parallel()
	s := newSite(rig.New(t))
	p := s.start("")
	const contact = "someone@example.com"
	s.Produce(&kgo.Record{Topic: s.Name("payment.failed"), Value: []byte(`{"contact":{"email":"` + contact + `"}}`)})
	if list := p.await("/v1/dead-letters", `"id":"0:0"`); strings.Contains(list, contact) || !strings.Contains(list, "is required") {
		t.Errorf("the list must have the reason and not the bytes: %s", list)
	}
	p.want(200, contact, "GET /v1/dead-letters/0:0", "")
	p.want(404, "", "GET /v1/dead-letters/0:1", "") // the transaction's marker
	p.want(404, "", "GET /v1/dead-letters/3:0", "")

	s.hookStatus.Store(http.StatusGone)
	s.Fail(s.Failure("a", ""))
	if health := p.await("/v1/webhooks", `"state":"disabled"`); strings.Contains(health, "whsec_") || strings.Contains(health, "/hook") {
		t.Errorf("the endpoint's secret or path is shown: %s", health)
	}
	s.hookStatus.Store(http.StatusOK)
	p.want(404, "", "POST /v1/webhooks/other/enable", "")
	p.want(202, `"changed":true`, "POST /v1/webhooks/shop/enable", "")
	p.await("/v1/deliveries?invoice_id=in_a&endpoint=shop", `"outcome":"delivered"`)
	if failed := p.want(200, `"outcome":"held"`, "GET /v1/deliveries?failed=true", ""); strings.Contains(failed, "delivered") {
		t.Errorf("the failed deliveries are %s", failed)
	}
	p.want(200, `"deliveries":[]`, "GET /v1/deliveries?endpoint=other", "")
	p.want(200, `"deliveries":[]`, "GET /v1/deliveries?invoice_id=in_b", "")
}

func TestTraceContextReachesTheGatewayAndTheWebhooks(t *testing.T) {
	t.Parallel()
	s := newSite(rig.New(t))
	p := s.start("")
	const trace = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"
	r := s.Record(schemas.Input{Failed: s.Failure("a", "succeeded")})
	r.Headers = []kgo.RecordHeader{{Key: "traceparent", Value: []byte(trace)}}
	s.Produce(r)
	s.Await("a", schemas.RecoveryStarted)
	s.Clock.Advance(12 * time.Hour)
	p.await("/v1/deliveries", "subscription.active")
	var got []string
	for request := range s.traces.Range {
		got = append(got, request.(string))
	}
	if slices.Sort(got); !slices.Equal(got, []string{"POST /charges " + trace, "POST /hook " + trace}) {
		t.Errorf("the requests were %q", got)
	}
}
