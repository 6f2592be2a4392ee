package doctor_test

import (
	"crypto/tls"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/operate/doctor"
	"github.com/recoup/recoup/processor"
)

func TestAListenerThatDoesNotMatchTheSettings(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	plain := testkit.Fake(t).ListenAddrs()[0]
	overTLS := testkit.Fake(t, kfake.TLS(&tls.Config{Certificates: lender.TLS.Certificates})).ListenAddrs()[0]
	withSASL := testkit.Fake(t, kfake.EnableSASL(), kfake.Superuser("PLAIN", "recoup", "right")).ListenAddrs()[0]
	for name, c := range map[string]struct{ address, settings, fix string }{
		"no TLS":          {overTLS, "", "add kafka.tls"},
		"an unknown CA":   {overTLS, "tls: {enabled: true}", "kafka.tls.ca_file"},
		"no login":        {withSASL, "", "add kafka.sasl"},
		"a wrong login":   {withSASL, "sasl: {mechanism: PLAIN, username: recoup, password: hush}", "kafka.sasl"},
		"a needless TLS":  {plain, "tls: {enabled: true}", "kafka.tls"},
		"a needless SASL": {plain, "sasl: {mechanism: PLAIN, username: recoup, password: hush}", "kafka.sasl"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := newVisit(t)
			if name == "a needless TLS" { // the broker never answers, so no limit is too short
				v.options.Timeout = 200 * time.Millisecond
			}
			v.examine(1, "kafka: {brokers: [%s], %s}", c.address, c.settings).finds(doctor.Fault, c.address, c.fix).neverSays("hush")
		})
	}
}

func TestAWrongAdvertisedListener(t *testing.T) {
	t.Parallel()
	cluster, other := testkit.Fake(t), testkit.Fake(t, kfake.ClusterID("other"))
	about, err := kadm.NewClient(connect(t, other.ListenAddrs())).BrokerMetadata(t.Context())
	must(t, err)
	hole := silent(t)
	cluster.ControlKey(kmsg.Metadata.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		resp := req.ResponseKind().(*kmsg.MetadataResponse)
		resp.Brokers = []kmsg.MetadataResponseBroker{
			{NodeID: 1, Host: "127.0.0.1", Port: int32(hole.Port)}, {NodeID: 2, Host: "127.0.0.1", Port: about.Brokers[0].Port},
		}
		return resp, nil, true
	})
	newVisit(t).hurried("another cluster").examine(2, "kafka: {brokers: [%s]}", cluster.ListenAddrs()[0]).
		finds(doctor.Fault, "broker 1 is advertised as "+hole.String(), "advertised.listeners").finds(doctor.Fault, "broker 2", "another cluster")
}

func TestOneDeadAddressAmongOthersOnlyWarns(t *testing.T) {
	t.Parallel()
	v, hole := newVisit(t).hurried("reached 3 of 3 brokers"), silent(t)
	v.examine(0, "kafka: {brokers: [%s, %s]}", hole, testkit.Fake(t, kfake.NumBrokers(3)).ListenAddrs()[0]).
		finds(doctor.Warning, hole.String()).finds(doctor.OK, "reached 3 of 3 brokers")
}

func TestADistantBroker(t *testing.T) {
	t.Parallel()
	cluster := testkit.Fake(t)
	cluster.ControlKey(kmsg.Metadata.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		if asked := req.(*kmsg.MetadataRequest).Topics; asked != nil && len(asked) == 0 {
			time.Sleep(310 * time.Millisecond)
		}
		return nil, nil, false
	})
	newVisit(t).examine(0, "kafka: {brokers: [%s]}", cluster.ListenAddrs()[0]).finds(doctor.Warning, "round trip is over 300ms", "nearer")
}

func TestAClusterThatCannotKeepTransactions(t *testing.T) {
	t.Parallel()
	cluster := testkit.Fake(t)
	cluster.ControlKey(kmsg.FindCoordinator.Int16(), func(kreq kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		req, resp := kreq.(*kmsg.FindCoordinatorRequest), kreq.ResponseKind().(*kmsg.FindCoordinatorResponse)
		for _, key := range req.CoordinatorKeys {
			resp.Coordinators = append(resp.Coordinators, kmsg.FindCoordinatorResponseCoordinator{Key: key, ErrorCode: kerr.CoordinatorNotAvailable.Code})
		}
		return resp, nil, req.CoordinatorType == 1
	})
	v := newVisit(t).hurried("transaction.state.log")
	v.examine(1, "kafka: {brokers: [%s]}", cluster.ListenAddrs()[0]).finds(doctor.Fault, "transaction.state.log.replication.factor")
}

func createTopics(t *testing.T, brokers []string) {
	p, err := processor.New(processor.Config{Kafka: processor.Kafka{Brokers: brokers, Partitions: 1}})
	must(t, err)
	_, err = p.CreateTopics(t.Context())
	must(t, err)
}

func TestTopics(t *testing.T) {
	t.Parallel()
	brokers := testkit.Fake(t).ListenAddrs()
	v, admin := newVisit(t), kadm.NewClient(connect(t, brokers))
	v.examine(1, "kafka: {brokers: [%s], replication: 3}", brokers[0]).finds(doctor.Fault, "could not create", "kafka.replication")

	createTopics(t, brokers)
	v.examine(0, "kafka: {brokers: [%s]}", brokers[0]).finds(doctor.OK, "nothing is wrong with the")

	_, err := admin.AlterTopicConfigs(t.Context(), []kadm.AlterConfig{{Name: "cleanup.policy", Value: new("delete")}}, "retry.state")
	must(t, err)
	v.examine(2, "kafka: {brokers: [%s], inputs: {invoice.voided: theirs}}", brokers[0]).
		finds(doctor.Fault, "retry.state", "cleanup.policy=compact").finds(doctor.Fault, "theirs does not exist")

	produceTo(t, connect(t, brokers), "retry.inbox", 0, "a sign of use")
	_, err = admin.DeleteTopic(t.Context(), "retry.state")
	must(t, err)
	v.examine(1, "kafka: {brokers: [%s]}", brokers[0]).finds(doctor.Fault, "has been deleted", "recoup state restore")
}

func TestEachMissingRightComesWithItsCommand(t *testing.T) {
	t.Parallel()
	type right struct {
		resource  kmsg.ACLResourceType
		name      string
		operation kmsg.ACLOperation
		level     doctor.Level
		faults    int
		command   string
	}
	const topic = kmsg.ACLResourceTypeTopic
	rights := []right{
		{topic, "r.", kmsg.ACLOperationRead, doctor.Fault, 1, "prefixed --topic r. --operation Read"},
		{topic, "r.", kmsg.ACLOperationWrite, doctor.Fault, 1, "prefixed --topic r. --operation Write"},
		{topic, "r.", kmsg.ACLOperationCreate, doctor.Fault, 1, "prefixed --topic r. --operation Create"},
		{topic, "r.", kmsg.ACLOperationDescribeConfigs, doctor.Warning, 0, "prefixed --topic r. --operation DescribeConfigs"},
		{topic, "r.webhook.retry.", kmsg.ACLOperationDelete, doctor.Warning, 0, "prefixed --topic r.webhook.retry. --operation Delete"},
		{topic, "shop", kmsg.ACLOperationRead, doctor.Fault, 1, "User:recoup --topic shop --operation Read"},
		{kmsg.ACLResourceTypeGroup, "r.", kmsg.ACLOperationRead, doctor.Fault, 1, "prefixed --group r. --operation Read"},
		{kmsg.ACLResourceTypeTransactionalId, "r.", kmsg.ACLOperationWrite, doctor.Fault, 1, "prefixed --transactional-id r. --operation Write"},
	}
	examine := func(granted []right, faults int) *visit {
		var acls []kfake.ACL
		for _, r := range granted {
			acls = append(acls, kfake.ACL{Resource: r.resource, Name: r.name, Pattern: kmsg.ACLResourcePatternTypePrefixed, Operation: r.operation, Allow: true})
		}
		cluster := testkit.Fake(t, kfake.EnableSASL(), kfake.EnableACLs(), kfake.User("PLAIN", "recoup", "pw", acls...), kfake.SeedTopics(1, "shop"))
		return newVisit(t).examine(faults, `
kafka: {brokers: [%s], topic_prefix: r., sasl: {mechanism: PLAIN, username: recoup, password: pw}}
webhooks: [{name: hooks, url: %q, secret: whsec_YSBzZWNyZXQgb2YgbW9yZSB0aGFuIDI0IGJ5dGVz}]
%s`, cluster.ListenAddrs()[0], "http://"+silent(t).String(), shop)
	}
	examine(rights, 0).finds(doctor.OK, "no right").finds(doctor.Note, "transactional ids only Describe")
	for i, r := range rights {
		examine(slices.Delete(slices.Clone(rights), i, i+1), r.faults).finds(r.level, r.command)
	}
}
