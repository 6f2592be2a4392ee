package relay_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

const (
	secret = "whsec_b25lIHNlY3JldCBmb3IgdGhlIHJlbGF5J3MgdGVzdHM="
	day    = 24 * time.Hour
)

// hook is one request that a receiver got.
type hook struct {
	schemas.Output
	id      string
	request *http.Request
	// status is what was answered, or zero until then.
	status int
}

// answer returns the status for a request. It may block until the request's context ends.
type answer func(h hook, header http.Header) int

func always(status int) answer { return func(hook, http.Header) int { return status } }

func hang(h hook, _ http.Header) int {
	<-h.request.Context().Done()
	return http.StatusRequestTimeout
}

// receiver is an endpoint that checks every signature.
type receiver struct {
	t      *testing.T
	mu     sync.Mutex
	answer answer
	hooks  []hook
}

// listen adds an endpoint to the configuration of the rig's next process.
func listen(r *rig.Rig, e processor.Webhook, a answer) *receiver {
	rc := &receiver{t: r.T, answer: a}
	server := httptest.NewServer(rc)
	r.T.Cleanup(server.Close)
	e.URL, e.Secret = server.URL+e.URL, secret
	r.Config.Delivery.Webhooks = append(r.Config.Delivery.Webhooks, e)
	return rc
}

func (rc *receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, err := io.ReadAll(req.Body)
	if err != nil {
		return // the relay is stopping
	}
	verifier, _ := standardwebhooks.NewWebhook(secret)
	if err := verifier.Verify(body, req.Header); err != nil {
		rc.t.Errorf("the signature does not verify: %v", err)
	}
	var message struct {
		Type      schemas.EventType
		Timestamp time.Time
		Data      schemas.Output
	}
	err = json.Unmarshal(body, &message)
	h := hook{Output: message.Data, id: req.Header.Get("Webhook-Id"), request: req}
	if e := h.Header(); err != nil || e.EventID != h.id || e.Type != message.Type || !e.OccurredAt.Equal(message.Timestamp) {
		rc.t.Errorf("webhook %s has the body %s (%v)", h.id, body, err)
	}
	rc.mu.Lock()
	i, answer := len(rc.hooks), rc.answer
	rc.hooks = append(rc.hooks, h)
	rc.mu.Unlock()
	status := answer(h, w.Header())
	rc.mu.Lock()
	rc.hooks[i].status = status
	rc.mu.Unlock()
	w.WriteHeader(status)
}

func (rc *receiver) set(a answer) {
	rc.mu.Lock()
	defer rc.mu.Unlock()
	rc.answer = a
}

func (rc *receiver) requests() []hook {
	rc.mu.Lock()
	defer rc.mu.Unlock()
	return slices.Clone(rc.hooks)
}

// accepted returns the ids that were answered with 200, sorted and once each.
func (rc *receiver) accepted() (ids []string) {
	for _, h := range rc.requests() {
		if h.status == http.StatusOK {
			ids = append(ids, h.id)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (rc *receiver) awaitAccepted(n int) {
	rc.t.Helper()
	testkit.Eventually(rc.t, fmt.Sprintf("%d accepted webhooks", n), func() bool { return len(rc.accepted()) >= n })
}

// status returns a record of subscription.status with the id evt_NAME_VERSION.
func status(names topics.Names, name string, version int, at time.Time) *kgo.Record {
	e := &schemas.StatusEvent{
		Header: schemas.Header{
			EventID: fmt.Sprintf("evt_%s_%d", name, version), Type: "subscription.on_hold", OccurredAt: at,
			CustomerID: "cus_" + name, SubscriptionID: "sub_" + name, InvoiceID: "in_" + name,
		},
		Status: schemas.StatusOnHold, Version: int64(version),
	}
	value, err := e.Encode(schemas.Avro)
	if err != nil {
		panic(err)
	}
	return &kgo.Record{Topic: names.Of(topics.Status), Key: []byte(e.Key()), Value: value}
}

// publish stands in for the decider: it writes versions 1 to n of each subscription.
func publish(r *rig.Rig, n int, names ...string) {
	var records []*kgo.Record
	for version := 1; version <= n; version++ {
		for _, name := range names {
			records = append(records, status(r.Config.Kafka.Names(), name, version, r.Clock.Now()))
		}
	}
	r.Produce(records...)
}

func numbered(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprint(i))
	}
	return names
}

func cluster(r *rig.Rig) webhook.Cluster {
	return webhook.Cluster{Client: r.Client, Options: r.Config.Kafka.ClientOptions(), Names: r.Config.Kafka.Names()}
}

// awaitLog waits until an endpoint has n entries in the delivery log, and returns them.
func awaitLog(r *rig.Rig, endpoint string, n int) (entries []webhook.Attempt) {
	r.T.Helper()
	testkit.Eventually(r.T, fmt.Sprintf("%d log entries of %s", n, endpoint), func() bool {
		entries = nil
		r.Must(cluster(r).Log(r.T.Context(), time.Time{}, func(a webhook.Attempt) error {
			if a.Endpoint == endpoint {
				entries = append(entries, a)
			}
			return nil
		}))
		return len(entries) >= n
	})
	return entries
}

// awaitState waits until the first endpoint is in a state.
func awaitState(r *rig.Rig, state string) (s webhook.Status) {
	r.T.Helper()
	testkit.Eventually(r.T, "the endpoint to be "+state, func() bool {
		statuses, err := cluster(r).Statuses(r.T.Context(), r.Config.Delivery.Webhooks)
		r.Must(err)
		s = statuses[0]
		return s.State == state
	})
	return s
}

func header(key, value string) kgo.RecordHeader {
	return kgo.RecordHeader{Key: key, Value: []byte(value)}
}
