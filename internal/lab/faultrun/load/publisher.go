package load

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab"
	"github.com/recoup/recoup/schemas"
)

// route is how an event travels: on recovery.inputs if shared, and otherwise on its kind's own topic.
type route struct {
	shared   bool
	encoding schemas.Encoding
	key      []byte
}

func anyEncoding(random *rand.Rand) schemas.Encoding {
	return []schemas.Encoding{schemas.JSON, schemas.Avro}[random.IntN(2)]
}

// publisher runs work in the background, and keeps an error from it.
type publisher struct {
	client *kgo.Client
	prefix string

	pending sync.WaitGroup
	mu      sync.Mutex
	err     error
}

func (p *publisher) after(ctx context.Context, wait time.Duration, do func()) {
	p.pending.Go(func() {
		lab.Sleep(ctx, wait)
		do()
	})
}

// publish returns when Kafka has the event.
func (p *publisher) publish(ctx context.Context, in schemas.Input, r route) {
	topic, encode := string(in.Kind()), schemas.EncodeInput
	if r.shared {
		topic, encode = "recovery.inputs", schemas.EncodeAnyInput
	}
	value, err := encode(in, r.encoding)
	if err == nil {
		err = p.client.ProduceSync(ctx, &kgo.Record{Topic: p.prefix + topic, Key: r.key, Value: value}).FirstErr()
	}
	if err != nil {
		p.fail(fmt.Errorf("publish to %s: %w", topic, err))
	}
}

func (p *publisher) fail(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.err = err
}

func (p *publisher) wait() error {
	p.pending.Wait()
	return p.err
}
