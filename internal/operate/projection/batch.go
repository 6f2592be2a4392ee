package projection

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// write applies the records and moves positions past them, in one transaction.
func (p *Projection) write(ctx context.Context, fetches kgo.Fetches, positions map[partition]position) error {
	b, err := p.store.begin(ctx)
	if err != nil {
		return err
	}
	defer b.tx.Rollback() //nolint:errcheck // it fails only after the commit
	letters, deliveries := p.cfg.Names.Of(topics.DeadLetters), p.cfg.Names.Of(webhook.LogTopic)
	moved, warned := map[partition]position{}, false
	for r := range fetches.RecordsAll() {
		var unreadable error
		switch {
		case r.Attrs.IsControl():
		case r.Topic == letters:
			unreadable = b.addLetter(r)
		case r.Topic == deliveries:
			unreadable = b.addDelivery(r)
		default:
			var out schemas.Output
			if out, unreadable = p.cfg.Codec.DecodeOutput(ctx, r); unreadable == nil {
				unreadable = b.addOutput(out)
			}
		}
		if errors.Is(unreadable, codec.ErrUnavailable) {
			return unreadable
		} else if unreadable != nil {
			if p.metrics.unreadable.Inc(); !warned {
				p.cfg.Log.Warn("the API leaves out a record that it cannot read; `recoup tail` says what is wrong with it",
					"topic", r.Topic, "partition", r.Partition, "offset", r.Offset)
			}
			warned = true
		}
		part := partition{r.Topic, r.Partition}
		moved[part] = position{positions[part].topicID, r.Offset + 1}
	}
	for part, at := range moved {
		positions[part] = at
		b.exec(`REPLACE INTO positions VALUES (?, ?, ?, ?)`, part.topic, part.id, at.topicID[:], at.next)
	}
	return b.commit()
}

// batch is one transaction. It keeps its first failure for commit, so its add methods fail only for a bad record.
type batch struct {
	ctx        context.Context
	tx         *sql.Tx
	statements map[string]*sql.Stmt
	err        error
	// chains are written once, however many events each has had. order keeps neighbours together, as they came.
	chains map[chainKey]*change
	order  []*change
}

type chainKey struct{ invoice, customer string }

type change struct {
	chainKey
	before, after Chain
	// muddled says that after must be worked out from the whole history: an event was early, late or repeated, or it is
	// a shadow invoice's, where a late payment takes back would-be attempts.
	muddled bool
}

func (s *store) begin(ctx context.Context) (*batch, error) {
	// A batch is short, and the driver pays for a context that can end with a goroutine for each statement.
	ctx = context.WithoutCancel(ctx)
	tx, err := s.writer.BeginTx(ctx, nil)
	return &batch{ctx: ctx, tx: tx, statements: map[string]*sql.Stmt{}, chains: map[chainKey]*change{}}, err
}

// statement returns nil once the batch has failed.
func (b *batch) statement(query string) *sql.Stmt {
	if b.err == nil && b.statements[query] == nil {
		b.statements[query], b.err = b.tx.PrepareContext(b.ctx, query)
	}
	if b.err != nil {
		return nil
	}
	return b.statements[query]
}

func (b *batch) exec(query string, args ...any) {
	if s := b.statement(query); s != nil {
		_, b.err = s.ExecContext(b.ctx, args...)
	}
}

func (b *batch) addOutput(out schemas.Output) error {
	switch {
	case out.Status != nil:
		e := out.Status
		value, err := e.Encode(schemas.Avro)
		if err == nil {
			b.exec(`INSERT INTO statuses VALUES (?, ?, ?, ?, ?)`, e.SubscriptionID, e.CustomerID, e.InvoiceID, e.Version, value)
		}
		return err
	case out.Recovery != nil:
		e := out.Recovery
		value, err := e.Encode(schemas.Avro)
		if err == nil {
			b.exec(`INSERT INTO events VALUES (?, ?, ?)`, e.InvoiceID, e.CustomerID, value)
			c := b.change(chainKey{e.InvoiceID, e.CustomerID})
			if c.muddled = c.muddled || e.Shadow() || c.after.Shadow != nil || !c.after.expects(e); !c.muddled {
				c.after.fold(e)
			}
		}
		return err
	}
	return errors.New("the record belongs to another topic")
}

func (b *batch) change(key chainKey) *change {
	if c := b.chains[key]; c != nil {
		return c
	}
	c := &change{chainKey: key}
	if s := b.statement(selectChain); s != nil {
		if stored, err := scanChain(s.QueryRowContext(b.ctx, key.invoice, key.customer).Scan); err == nil {
			c.before, c.after = stored, stored
		} else if !errors.Is(err, sql.ErrNoRows) {
			b.err = err
		}
	}
	b.chains[key], b.order = c, append(b.order, c)
	return c
}

func (b *batch) addLetter(r *kgo.Record) error {
	value, err := json.Marshal(deadletter.Parse(r))
	if err == nil {
		b.exec(`REPLACE INTO letters VALUES (?, ?, ?, ?)`, millis(r.Timestamp), r.Partition, r.Offset, value)
	}
	return err
}

func (b *batch) addDelivery(r *kgo.Record) error {
	a, err := webhook.ParseAttempt(r)
	if err == nil {
		b.exec(`INSERT INTO deliveries VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
			millis(a.At), r.Partition, r.Offset, a.Endpoint, a.InvoiceID, a.CustomerID, a.Outcome != webhook.Delivered, r.Value)
	}
	return err
}

var replaceChain = `REPLACE INTO chains (` + chainColumns + `, sets) VALUES (?, ?` + strings.Repeat(", ?", strings.Count(chainColumns, ",")) + `)`

func (b *batch) writeChain(c *change) {
	if c.muddled && b.err == nil {
		var events []*schemas.RecoveryEvent
		events, b.err = readEvents(b.ctx, b.tx, c.invoice, c.customer)
		c.after = replay(events)
	}
	b.exec(replaceChain, c.after.values()...)
	if len(c.before.Holds) > 0 {
		b.exec(`DELETE FROM holds WHERE invoice = ? AND customer = ?`, c.invoice, c.customer)
	}
	for _, h := range c.after.Holds {
		b.exec(`INSERT INTO holds VALUES (?, ?, ?, ?)`, c.invoice, c.customer, string(h.Reason), millis(h.Since))
	}
}

func (b *batch) commit() error {
	sums := newTally()
	for _, c := range b.order {
		b.writeChain(c)
		sums.add(&c.before, -1)
		sums.add(&c.after, +1)
	}
	if sums.write(b); b.err != nil {
		return b.err
	}
	return b.tx.Commit()
}
