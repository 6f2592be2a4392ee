package cli

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/kafka/embedded"
	"github.com/recoup/recoup/topics"
)

// cluster is a command's connection to the configured Kafka.
type cluster struct {
	file    *config.File
	names   topics.Names
	options []kgo.Opt
	client  *kgo.Client
	admin   *kadm.Client
	// alone is set if the command itself runs the embedded broker, because no service does.
	alone bool
}

// withCluster runs fn against the configured brokers, or the embedded broker of the data folder.
func (a *app) withCluster(ctx context.Context, fn func(*cluster) error) error {
	f, err := a.config()
	if err != nil {
		return err
	}
	c := &cluster{file: f, names: f.Kafka.Names()}
	if f.Embedded() {
		addrs, running := embedded.Find(f.BrokerDir())
		if !running {
			broker, err := embedded.Start(f.BrokerDir(), slog.New(slog.NewTextHandler(a.Err, &slog.HandlerOptions{Level: slog.LevelWarn})))
			if err != nil {
				return err
			}
			defer broker.Close()
			addrs, c.alone = broker.Addrs(), true
		}
		f.Kafka.Brokers = addrs
	}
	c.options = f.Kafka.ClientOptions()
	if c.client, err = kgo.NewClient(append(f.Kafka.ClientOptions(), kgo.RecordDeliveryTimeout(time.Minute))...); err != nil {
		return usagef("kafka: %w", err)
	}
	defer c.client.Close()
	c.admin = kadm.NewClient(c.client)
	ping, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	if err := c.client.Ping(ping); err != nil {
		return fmt.Errorf("cannot reach Kafka at %s: %w", strings.Join(f.Kafka.Brokers, ","), err)
	}
	return fn(c)
}
