package delaybuckets

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// targets knows which topics exist. One that is deleted later fails a commit, which starts a new assignment.
type targets struct {
	ctx   context.Context
	admin *kadm.Client
	log   *slog.Logger
	found map[string]bool
	// missedAt is when a topic was last looked for in vain.
	missedAt map[string]time.Time
}

func newTargets(ctx context.Context, client *kgo.Client, log *slog.Logger) *targets {
	return &targets{ctx, kadm.NewClient(client), log, map[string]bool{}, map[string]time.Time{}}
}

func (t *targets) exists(topic string) (bool, error) {
	if t.found[topic] || time.Since(t.missedAt[topic]) < time.Second {
		return t.found[topic], nil
	}
	ctx, cancel := context.WithTimeout(t.ctx, 10*time.Second)
	defer cancel()
	details, err := t.admin.ListTopics(ctx, topic)
	if err != nil {
		return false, fmt.Errorf("look for the topic %s: %w", topic, err)
	}
	if errors.Is(details[topic].Err, kerr.UnknownTopicOrPartition) {
		if t.missedAt[topic].IsZero() {
			t.log.Warn("parked records are due for a topic that does not exist; they wait until it does", "topic", topic)
		}
		t.missedAt[topic] = time.Now()
	} else {
		t.found[topic] = true
	}
	return t.found[topic], nil
}
