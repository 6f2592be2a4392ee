package testkit_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
)

func TestPrefixDeletesOnlyItsOwnTopics(t *testing.T) {
	brokers := testkit.Brokers(t)
	t.Setenv("RECOUP_TEST_BROKERS", strings.Join(brokers, ","))
	admin, err := kadm.NewOptClient(kgo.SeedBrokers(brokers...), kgo.MetadataMinAge(10*time.Millisecond))
	if err != nil {
		t.Fatal(err)
	}
	defer admin.Close()
	exists := func(topic string) bool {
		topics, err := admin.ListTopics(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return slices.Contains(topics.Names(), topic)
	}
	create := func(t *testing.T) string {
		topic := testkit.Prefix(t) + "notes"
		if _, err := admin.CreateTopic(t.Context(), 1, -1, nil, topic); err != nil {
			t.Fatal(err)
		}
		testkit.Eventually(t, "the topic", func() bool { return exists(topic) })
		return topic
	}

	outer := create(t)
	var inner string
	t.Run("inner", func(t *testing.T) { inner = create(t) })
	testkit.Eventually(t, "the inner test's topic to go", func() bool { return !exists(inner) })
	if !exists(outer) {
		t.Error("another test's topic was deleted")
	}
}
