package topics_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func connect(t *testing.T, brokers []string) *kadm.Client {
	client, err := kgo.NewClient(kgo.SeedBrokers(brokers...), kgo.MetadataMinAge(10*time.Millisecond))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return kadm.NewClient(client)
}

func TestCheckFindsWhatCreateLeftAlone(t *testing.T) {
	admin := connect(t, testkit.Brokers(t))
	prefix := testkit.Prefix(t)
	names := topics.Names{Prefix: prefix, Inputs: map[schemas.Kind]string{schemas.KindInvoiceVoided: prefix + "theirs"}}
	type planted struct {
		setting string
		unsafe  bool
	}
	want := map[string]planted{
		topics.State: {"cleanup.policy=delete", true}, topics.Status: {"cleanup.policy=compact", true},
		topics.Events: {"retention.ms=1000000", false}, topics.DeadLetters: {"max.message.bytes=1000000", true},
		topics.DelayPrefix + "12h": {"retention.bytes=5000000", true}, topics.DelayPrefix + "48h": {"retention.ms=345600000", true},
	}
	for name, p := range want {
		key, value, _ := strings.Cut(p.setting, "=")
		if _, err := admin.CreateTopic(t.Context(), 4, 1, map[string]*string{key: &value}, prefix+name); err != nil {
			t.Fatal(err)
		}
	}
	testkit.Eventually(t, "the planted topics", func() bool {
		existing, _ := admin.ListTopics(t.Context())
		return len(slices.DeleteFunc(existing.Names(), func(name string) bool { return !strings.HasPrefix(name, prefix) })) == len(want)
	})
	specs := names.Specs(names.Buckets())
	created, err := topics.Create(t.Context(), admin, specs, topics.Layout{Partitions: 1})
	if err != nil || len(created) != len(specs)-len(want)-1 {
		t.Fatalf("created %v: %v", created, err)
	}

	// No problem with the inbox means that it took its partition count from retry.state.
	problems, err := topics.Check(t.Context(), admin, specs)
	if err != nil {
		t.Fatal(err)
	}
	want["theirs"] = planted{"never created", true}
	for _, problem := range problems {
		name := strings.TrimPrefix(problem.Topic, prefix)
		key, _, _ := strings.Cut(want[name].setting, "=")
		if key == "" || !strings.Contains(problem.Text, key) || problem.Unsafe != want[name].unsafe {
			t.Errorf("unexpected: %+v", problem)
		}
		delete(want, name)
	}
	if len(want) > 0 {
		t.Errorf("missed: %v", want)
	}
}

func TestReplicationIsThreeWhereTheClusterHasIt(t *testing.T) {
	for brokers, want := range map[int]int{1: 1, 2: 2, 5: 3} {
		admin := connect(t, testkit.Fake(t, kfake.NumBrokers(brokers)).ListenAddrs())
		if _, err := topics.Create(t.Context(), admin, []topics.Spec{{Name: "x"}}, topics.Layout{Partitions: 1}); err != nil {
			t.Fatal(err)
		}
		existing, err := admin.ListTopics(t.Context())
		if got := existing["x"].Partitions.NumReplicas(); err != nil || got != want {
			t.Errorf("%d brokers give %d replicas, want %d (%v)", brokers, got, want, err)
		}
	}
}
