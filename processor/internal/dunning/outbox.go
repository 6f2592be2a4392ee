package dunning

import (
	"context"
	"errors"
	"time"

	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/notify/email"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/dunning/rules"
)

// outbox sends mail outside any transaction, at least once. Nothing queues in it: a mail waits in its case, where a
// closing event can still reach it, until a connection is free.
type outbox struct {
	*dunning
	ctx      context.Context
	wake     func()
	slots    int
	sending  map[chain.Key]bool
	results  chan posted
	draining bool
	warnedAt time.Time
}

type posted struct {
	shard    *shard
	key      chain.Key
	noticeID string
	err      error
}

func newOutbox(ctx context.Context, d *dunning, wake func()) *outbox {
	o := &outbox{dunning: d, ctx: ctx, wake: wake, sending: map[chain.Key]bool{}, slots: 1}
	if d.Mailer != nil {
		o.slots = d.Mailer.Concurrency()
	}
	o.results = make(chan posted, o.slots)
	return o
}

func (o *outbox) post(tx *txloop.Tx, sh *shard, now time.Time) error {
	if o.draining {
		return nil
	}
	keys, err := o.ripe(sh, sh.mails, now, 2*o.slots)
	for _, key := range keys {
		if len(o.sending) == o.slots {
			break
		} else if o.sending[key] {
			continue
		}
		out := o.Rules.Post(sh, key, now)
		if out.Stale {
			count(tx, o.Metrics.expired)
		}
		if out.Notice == nil {
			continue
		}
		o.sending[key] = true
		tx.AfterCommit(func() error {
			o.running.Go(func() {
				o.results <- posted{sh, key, out.Notice.EventID, o.Mailer.Send(o.ctx, out.Notice)}
				o.wake()
			})
			return nil
		})
	}
	return err
}

func (o *outbox) collect() {
	for len(o.results) > 0 {
		p := <-o.results
		delete(o.sending, p.key)
		switch {
		case p.err == nil:
			o.Metrics.sent.Inc()
		case errors.Is(p.err, email.ErrUndeliverable):
			o.Metrics.refused.Inc()
			o.env.Log.Warn("a dunning mail is given up", "invoice", p.key.ID, "cause", p.err)
		default:
			if o.Metrics.failed.Inc(); time.Since(o.warnedAt) > time.Minute && o.ctx.Err() == nil {
				o.env.Log.Warn("a dunning mail was not sent; it will be tried again", "invoice", p.key.ID, "cause", p.err)
				o.warnedAt = time.Now()
			}
			continue
		}
		c := p.shard.Open(p.key)
		*c = rules.Posted(*c, p.noticeID)
	}
}

func (o *outbox) drain() (busy bool) {
	o.draining = true
	return len(o.sending) > 0
}
