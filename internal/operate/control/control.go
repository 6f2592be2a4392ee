// Package control is what an operator does to a deployment, and looks at, through Kafka alone. So it works from any
// process, whichever others are running.
package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/topics"
)

// ErrNotStarted means that no pipeline has ever run on these topics.
var ErrNotStarted = errors.New("recoup has not run on these topics yet; start `recoup run` with this configuration first")

// Cluster is one deployment. It is safe for concurrent use.
type Cluster struct {
	Admin *kadm.Client
	// Options are for the further clients that reading and writing need.
	Options []kgo.Opt
	Names   topics.Names
	// Sources are the user's own input topics. Only Park needs them.
	Sources []string
	// Shadow says that no charger runs, so Trouble does not miss it.
	Shadow bool

	mu    sync.Mutex
	known facts
}

const maxNote = 500

// CheckNote says what is wrong with an operator's note, which goes into a history that is kept for ever.
func CheckNote(note string) error {
	if utf8.RuneCountInString(note) > maxNote || !utf8.ValidString(note) || strings.ContainsFunc(note, unicode.IsControl) {
		return fmt.Errorf("note: use one line of at most %d characters", maxNote)
	}
	return nil
}

// Order puts a command in its customer's inbox, and returns nil once Kafka has it. The decider decides what comes of it.
func (c *Cluster) Order(ctx context.Context, command chain.Command) error {
	f, err := c.facts(ctx)
	if err != nil {
		return err
	} else if f.layout.Partitions == 0 {
		return ErrNotStarted
	}
	r := wire.InboxRecord(c.Names, command.CustomerID, chain.Input{Command: &command})
	if err := c.produce(ctx, wire.Producing(c.Names, f.layout.Partitions), r); err != nil || command.Order != chain.OrderStop {
		return err
	}
	hint, _ := json.Marshal(meta.Stop{CustomerID: command.CustomerID, InvoiceID: command.InvoiceID}) // strings always encode
	err = c.produce(ctx, []kgo.Opt{kgo.RecordPartitioner(kgo.ManualPartitioner())},
		&kgo.Record{Topic: c.Names.Of(topics.Meta), Key: []byte(meta.StopKey), Value: hint})
	if err != nil {
		return fmt.Errorf("the chain will stop, but a charge that is waiting for the gateway may still be sent; stop it again: %w", err)
	}
	return nil
}

// produce uses a client of its own, and closes it: an order that timed out must not be sent when Kafka is back.
func (c *Cluster) produce(ctx context.Context, options []kgo.Opt, records ...*kgo.Record) error {
	client, err := kgo.NewClient(slices.Concat(c.Options, options)...)
	if err != nil {
		return fmt.Errorf("configure the Kafka client: %w", err)
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, 15*time.Second)
	defer cancel()
	topic, done := records[0].Topic, make(chan error, 1)
	go func() { done <- client.ProduceSync(ctx, records...).FirstErr() }() // it outlasts ctx once a batch is sent
	select {
	case err = <-done:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return fmt.Errorf("no acknowledgement from Kafka for %s, so the action may or may not take effect: %w", topic, err)
	}
	return nil
}
