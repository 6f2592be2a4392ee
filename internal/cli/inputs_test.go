package cli_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/topics"
)

const (
	pastEvent   = `"event_id":"e","occurred_at":"2020-03-01T09:00:00Z","customer_id":"c","subscription_id":"s"`
	typedPause  = `{"type":"subscription.paused",` + pastEvent + "}\n"
	typedCancel = `{"type":"subscription.cancelled",` + pastEvent + "}\n"
)

func TestCommandsTakeTheOneTopic(t *testing.T) {
	r := rig.New(t)
	s, name := shellOn(r), r.Name(topics.Inputs)
	s.want(0, "topics create", "created "+name)
	s.stdin = typedPause + typedCancel
	s.want(1, "send --topic subscription.cancelled -", "type: says subscription.paused", "--topic recovery.inputs")
	if out := s.want(0, "send --dry-run --topic "+name+" -"); out != s.stdin {
		t.Errorf("the dry run shows %s", out)
	}
	s.want(0, "send --topic recovery.inputs -", "sent 2 events to "+name)
	s.stdin = "{" + pastEvent + "}"
	s.want(0, "send --topic subscription.paused -", "sent 1 event to "+name)
	s.want(0, "send --topic subscription.cancelled -", "sent 1 event to "+r.Name("subscription.cancelled"))

	for _, value := range []string{typedCancel, s.stdin} {
		r.Produce(deadletter.Record(r.Config.Kafka.Names(), &kgo.Record{Topic: name, Key: []byte("c"), Value: []byte(value)}, errors.New("too new")))
	}
	s.want(0, "dlq list", name+"/0@0")
	s.want(1, "dlq redrive --all", "sent 1 dead letter back", "0:1 is left: type: must name")
	if out := s.want(0, "tail recovery.inputs"); out != strings.Repeat(typedPause+typedCancel, 2) {
		t.Errorf("the topic holds %s", out)
	}
}

func TestSendWarnsOfNearMisses(t *testing.T) {
	s := &shell{t: t, stdin: "event_id,occurred_at,customer_id,invoice_id,payment_type,amount,currency\n" +
		"e,2020-03-01T09:00:00Z,c,1,first,1,USD\ne,2020-03-01T09:00:00Z,c,2,first,1,XYZ\ne,2099-03-01T09:00:00Z,c,3,first,1,XYZ\n"}
	s.want(0, "send --dry-run -", "warning: 2 events, from line 3: the currency", "warning: 1 event, from line 4: occurred_at")
}

func TestSecuredPipelineRunsWithoutARightOnTheOneTopic(t *testing.T) {
	secured(t, "")
	for right, denied := range map[string][]kmsg.ACLOperation{
		"create": {kadm.OpCreate}, "describe": {kadm.OpDescribe, kadm.OpRead, kadm.OpWrite}, "read": {kadm.OpRead},
	} {
		t.Run(right, func(t *testing.T) {
			e := newEstate(t, documentedACLs(t))
			admin, name := kadm.NewClient(e.admin), e.prefix+topics.Inputs
			denial := kadm.NewACLs().Deny("User:recoup").DenyHosts("*").Topics(name).ResourcePatternType(kadm.ACLPatternLiteral).Operations(denied...)
			testkit.Must(admin.CreateACLs(t.Context(), denial))
			testkit.Eventually(t, "the broker to know the denials", func() bool {
				known, err := admin.DescribeACLs(t.Context(), denial)
				return err == nil && len(known[len(known)-1].Described) > 0
			})
			d := startDaemon(t, e.config(t, "http://127.0.0.1:1"))
			d.await("recoup runs without it")
			common := fmt.Sprintf(`"event_id":"e","occurred_at":%q,"customer_id":"c","subscription_id":"s"`, time.Now().Format(time.RFC3339))
			failure := `{` + common + `,"invoice_id":"i","payment_type":"renewal","amount":1,"currency":"USD","metadata":{"sandbox":"succeeded"}}`
			if code := d.post("/v1/events", failure, http.Header{}); code != http.StatusOK {
				t.Fatalf("got %d", code)
			}
			d.awaitEvent("recovery.recovered")
			d.want(0, "topics check", "warning: topic "+name)
			if d.stdin = `{"type":"subscription.cancelled",` + common + `}`; right != "read" {
				d.want(0, "topics create", "warning: topic "+name)
				d.want(1, "send --topic recovery.inputs -", "nothing was sent: topic "+name)
			}

			testkit.Must(admin.DeleteACLs(t.Context(), denial))
			testkit.Must(admin.CreateTopics(t.Context(), 1, 1, nil, name))
			d.await("starting the stages again")
			if code := d.post("/v1/events?topic=recovery.inputs", d.stdin, http.Header{}); code != http.StatusOK {
				t.Fatalf("got %d", code)
			}
			testkit.Eventually(t, "the cancellation", func() bool { return strings.Contains(d.want(0, "tail subscription.status"), "subscription.cancelled") })
		})
	}
}
