package relay

import (
	"time"

	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/notify/webhook"
)

// calm is how long after a recovery a failure does not start a new spell. An endpoint that fails every other request
// would otherwise flood the log and webhook.health.
const calm = time.Minute

// heldWait is how often a notice looks whether its debt has been released.
const heldWait = 15 * time.Minute

// settle writes what follows from the results: their log entries, their retries and the endpoint's health.
func (a *assignment) settle(tx *txloop.Tx, results []result) error {
	if len(results) == 0 {
		return nil
	}
	was := a.health()
	health, counts := was, map[webhook.Outcome]int{}
	for _, r := range results {
		entry, err := a.conclude(tx, r)
		if err != nil {
			return err
		}
		record, err := entry.Record(a.Names)
		if err != nil {
			return err
		}
		tx.Produce(record)
		counts[entry.Outcome]++
		health = a.judge(health, r)
	}
	tx.AfterCommit(func() error {
		for outcome, n := range counts {
			a.metrics.attempts.WithLabelValues(a.Name, string(outcome)).Add(float64(n))
		}
		if n := counts[webhook.Exhausted]; n > 0 {
			a.log.Error("webhooks failed for the last time; `recoup webhooks replay` sends them again", "count", n)
		}
		return nil
	})
	// Disabled goes first, so that a 410 is reported as that and not also as a failure.
	if err := a.post(tx, webhook.Disabled, was.Disabled, health.Disabled); err != nil {
		return err
	}
	return a.post(tx, webhook.Failing, was.Failing, health.Failing)
}

// conclude decides a delivery's fate, and returns its log entry.
func (a *assignment) conclude(tx *txloop.Tx, r result) (webhook.Attempt, error) {
	entry := webhook.Attempt{
		Endpoint: a.Name, Event: r.Event, At: r.at.UTC().Truncate(time.Millisecond), Number: r.Made + 1, Replay: r.Replay,
		Status: r.Status, Error: r.Failure, Millis: r.Took.Milliseconds(),
	}
	if r.gone() {
		entry.Outcome = webhook.Held
		return entry, nil // its record stays where it is
	}
	a.done[r.record] = true
	switch wait, again := backoff(entry.Number, r.RetryAfter); {
	case r.dropped:
		entry.Outcome = webhook.Dropped
	case r.waits:
		entry.Outcome, entry.NextAttemptAt = webhook.Held, entry.At.Add(heldWait)
		return entry, a.park(tx, r.Delivery, entry.NextAttemptAt)
	case r.Failure == "":
		entry.Outcome = webhook.Delivered
	case !again:
		entry.Outcome = webhook.Exhausted
	default:
		entry.Outcome, entry.NextAttemptAt = webhook.Retrying, r.at.UTC().Add(wait).Truncate(time.Millisecond)
		retry := r.Delivery
		retry.Made++
		return entry, a.park(tx, retry, entry.NextAttemptAt)
	}
	return entry, nil
}

func (a *assignment) park(tx *txloop.Tx, d webhook.Delivery, until time.Time) error {
	record, err := d.Record(a.Names, a.Name)
	if err == nil {
		tx.Produce(a.Buckets.Park(record, until, a.Clock.Now()))
	}
	return err
}

// judge returns the endpoint's health after one more result.
func (a *assignment) judge(h webhook.Health, r result) webhook.Health {
	since := r.at.UTC().Truncate(time.Millisecond)
	switch {
	case r.dropped, r.waits, h.Disabled != nil:
	case r.gone():
		h.Disabled = &webhook.Spell{Since: since, Reason: r.Failure}
	case r.Failure == "":
		if h.Failing != nil {
			h.Failing, a.recoveredAt = nil, r.at
		}
	case h.Failing == nil:
		if r.at.Sub(a.recoveredAt) >= calm {
			h.Failing = &webhook.Spell{Since: since, Reason: r.Failure}
		}
	case r.at.Sub(h.Failing.Since) >= patience:
		h.Disabled = &webhook.Spell{Since: since, Reason: "every request for five days failed; the last: " + r.Failure}
	}
	return h
}

func (a *assignment) post(tx *txloop.Tx, condition webhook.Condition, was, now *webhook.Spell) error {
	if was == now {
		return nil
	}
	record, err := condition.Record(a.Names, a.Name, now)
	if err != nil {
		return err
	}
	tx.Produce(record)
	tx.AfterCommit(func() error {
		a.relay.board.Apply(record) // the next request must not wait to hear of it from Kafka
		a.healthChanged()
		return nil
	})
	return nil
}
