package testkit

import (
	"context"
	"crypto/rand"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
)

const brokersVariable = "RECOUP_TEST_BROKERS"

// Brokers returns a bootstrap list. RECOUP_TEST_BROKERS chooses the cluster:
//
//	unset             a new one in memory for each call, closed with the test
//	docker            Apache Kafka in a container, shared by the package's tests
//	host:port,...     that cluster
//
// The cluster may be shared, so put [Prefix] before every topic, group and transactional id.
func Brokers(t testing.TB) []string {
	t.Helper()
	switch list := os.Getenv(brokersVariable); list {
	case "":
		return Fake(t).ListenAddrs()
	case "docker":
		addr, err := container()
		if err != nil {
			t.Fatalf("start Kafka in Docker: %v; without Docker, use .ci/kafka start", err)
		}
		return []string{addr}
	default:
		return strings.Split(strings.ReplaceAll(list, " ", ""), ",")
	}
}

// Fake returns a new one-broker cluster in memory, closed with the test, whatever RECOUP_TEST_BROKERS says.
// It is for tests that inject faults.
func Fake(t testing.TB, opts ...kfake.Opt) *kfake.Cluster {
	t.Helper()
	defaults := []kfake.Opt{kfake.NumBrokers(1), kfake.GroupMinSessionTimeout(time.Second)}
	cluster, err := kfake.NewCluster(append(defaults, opts...)...)
	if err != nil {
		t.Fatalf("start a broker in memory: %v", err)
	}
	t.Cleanup(cluster.Close)
	return cluster
}

// Prefix returns a topic prefix that no other test has. On a shared cluster its topics are deleted with the test.
// Cleanups run last in, first out, so call it before starting whatever uses the topics.
func Prefix(t testing.TB) string {
	t.Helper()
	prefix := "t" + strings.ToLower(rand.Text()[:10]) + "."
	if os.Getenv(brokersVariable) != "" {
		brokers := Brokers(t)
		t.Cleanup(func() {
			if err := deleteTopics(brokers, prefix); err != nil {
				t.Logf("topics %s* were left behind: %v", prefix, err)
			}
		})
	}
	return prefix
}

func deleteTopics(brokers []string, prefix string) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	admin, err := kadm.NewOptClient(kgo.SeedBrokers(brokers...))
	if err != nil {
		return err
	}
	defer admin.Close()
	topics, err := admin.ListTopics(ctx)
	if err != nil {
		return err
	}
	ours := slices.DeleteFunc(topics.Names(), func(name string) bool { return !strings.HasPrefix(name, prefix) })
	deleted, err := admin.DeleteTopics(ctx, ours...)
	if err != nil {
		return err
	}
	return deleted.Error()
}
