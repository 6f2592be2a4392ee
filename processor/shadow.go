package processor

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/bookmarks"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

const (
	// modePrefix is followed by a random word, so that compaction keeps every entry, in order.
	modePrefix = "mode/"
	// knownPrefix is followed by the name of a topic that can have failures.
	knownPrefix = "shadow.known/"
	// notice is how long before the moment of going live it can still be changed, so that every process hears in time.
	notice = time.Minute
)

// mode is an entry of retry.meta. The first says how the deployment began, and later ones when it goes live.
type mode struct {
	At     time.Time `json:"at"`
	Shadow bool      `json:"shadow,omitempty"`
	LiveAt time.Time `json:"live_at,omitzero"`
}

// fixed reports whether the moment of going live can no longer be changed.
func (m mode) fixed(now time.Time) bool {
	return !m.Shadow || !m.LiveAt.IsZero() && !now.Add(notice).Before(m.LiveAt)
}

// known says since when shadow mode has read all of a topic's failures, and under which rules.
type known struct {
	mapping.Reach
	From time.Time `json:"from,omitzero"`
	Cut  bool      `json:"cut,omitempty"`
}

// readMode returns what the entries come to. It has no time if there are none.
func readMode(ctx context.Context, t meta.Topic) (m mode, err error) {
	err = t.Scan(ctx, func(r *kgo.Record) error {
		if !strings.HasPrefix(string(r.Key), modePrefix) || r.Value == nil {
			return nil
		}
		var entry mode
		if err := json.Unmarshal(r.Value, &entry); err != nil {
			return fmt.Errorf("read %q from %s: %w", r.Key, r.Topic, err)
		}
		if m.At.IsZero() {
			m = entry
		} else if entry.Shadow && !m.fixed(entry.At) {
			m.LiveAt = entry.LiveAt
		}
		return nil
	})
	return m, err
}

func writeMode(ctx context.Context, t meta.Topic, entry mode) (mode, error) {
	if err := meta.Put(ctx, t, modePrefix+rand.Text()[:8], entry); err != nil {
		return mode{}, err
	}
	m, err := readMode(ctx, t) // another process may have got in first
	if err == nil && m.At.IsZero() {
		err = fmt.Errorf("the deployment's mode cannot be read from %s yet", t.Names.Of(topics.Meta))
	}
	return m, err
}

// agreeHandover records whether the deployment is in shadow mode and when that ends, or refuses settings that contradict
// the record. It comes before anything is read, and also says which old failures a topic that is new gives.
func (p *Processor) agreeHandover(ctx context.Context, env stage.Env) (h chain.Handover, at bookmarks.StartAt, err error) {
	now := env.Clock.Now().UTC().Truncate(time.Millisecond)
	m, err := readMode(ctx, env.Meta)
	first := m.At.IsZero()
	if err == nil && first {
		m, err = p.recordBeginning(ctx, env, now)
	}
	if err != nil {
		return h, at, err
	}
	// In shadow mode, a failure that is passed over would not mark its invoice as the old system's.
	if !m.Shadow || !first && m.fixed(now.Add(-2*notice)) {
		at, _ = p.cfg.Kafka.startAt() // New has checked it
	}
	if !m.fixed(now) {
		if m, err = p.planGoingLive(ctx, env, m, now); err != nil {
			return h, at, err
		}
	}
	if err := p.contradicts(m, now); err != nil {
		return h, at, refusal{err}
	} else if !m.Shadow {
		return h, at, nil
	}
	if err := p.noteKnown(ctx, env, at != bookmarks.StartAt{}); err != nil {
		return h, at, err
	}
	if h, err = readHandover(ctx, env, m); err == nil {
		p.announceHandover(h, now)
	}
	return h, at, err
}

// recordBeginning knows a deployment from before modes were recorded by what it has written.
func (p *Processor) recordBeginning(ctx context.Context, env stage.Env, now time.Time) (mode, error) {
	used, err := bookmarks.Used(ctx, env, env.Names.Of(topics.Inbox), env.Names.Of(topics.State))
	if err != nil {
		return mode{}, err
	}
	liveFrom := p.policies.LiveFrom()
	return writeMode(ctx, env.Meta, mode{At: now, Shadow: !used && (p.policies.Shadow() || !liveFrom.IsZero()), LiveAt: liveFrom})
}

// planGoingLive lets the process that starts last decide. One that names no time keeps a time that is already planned.
func (p *Processor) planGoingLive(ctx context.Context, env stage.Env, m mode, now time.Time) (mode, error) {
	var liveAt time.Time
	if !p.policies.Shadow() {
		if !p.cfg.Policy.Enabled {
			return m, refusal{errors.New("policy.shadow: this deployment is in shadow mode, and going live cannot be undone; " +
				"put shadow: true back, or set policy.enabled: true to go live")}
		}
		if liveAt = cmp.Or(p.policies.LiveFrom(), m.LiveAt, now); liveAt.Before(now) {
			return m, refusal{fmt.Errorf("policy.live_from: %s has passed, and the failures since have been left to the old system; "+
				"choose a time to come, or remove the key to go live at once", stamp(liveAt))}
		}
	}
	if liveAt.Equal(m.LiveAt) {
		return m, nil
	} else if liveAt.IsZero() {
		p.cfg.Log.Warn("policy.shadow is set, so going live is called off", "was", stamp(m.LiveAt))
	}
	return writeMode(ctx, env.Meta, mode{At: now, Shadow: true, LiveAt: liveAt})
}

// contradicts says why this process may not run on the deployment, if it may not.
func (p *Processor) contradicts(m mode, now time.Time) error {
	const fresh = "use another kafka.topic_prefix and data_dir for a run in shadow mode"
	switch shadow, liveFrom := p.policies.Shadow(), p.policies.LiveFrom(); {
	case !m.Shadow && shadow:
		return fmt.Errorf("policy.shadow: this deployment has run for real, and its statuses and charges would be left unfinished; %s", fresh)
	case !m.Shadow && !liveFrom.IsZero():
		return fmt.Errorf("policy.live_from: this deployment has run for real, so it has no shadow mode to end; remove the key, or %s", fresh)
	case shadow && m.fixed(now):
		return fmt.Errorf("policy.shadow: this deployment is live from %s; remove the key from every process, or %s", stamp(m.LiveAt), fresh)
	case !liveFrom.IsZero() && !liveFrom.Equal(m.LiveAt):
		return fmt.Errorf("policy.live_from: this deployment is live from %s, which can no longer be changed; remove the key", stamp(m.LiveAt))
	}
	return nil
}

// noteKnown records how far back the failures go of each topic that is new, or whose rules now find other ones.
// passesOver says that kafka.start_at leaves out a new topic's old failures.
func (p *Processor) noteKnown(ctx context.Context, env stage.Env, passesOver bool) error {
	names := append(env.Sources.Topics(), env.Names.Input(schemas.KindPaymentFailed))
	if env.HasInputs {
		names = append(names, env.Names.Of(topics.Inputs))
	}
	recorded, err := meta.List[known](ctx, env.Meta, knownPrefix)
	if err != nil {
		return err
	}
	var entries []meta.Entry
	for _, topic := range names {
		old, found := recorded[knownPrefix+topic]
		k := known{env.Sources.Reach(topic), old.From, old.Cut}
		switch {
		case k.Exceeds(old.Reach) && (found || passesOver):
			k.From, k.Cut = env.Clock.Now().UTC().Truncate(time.Millisecond), true // what was passed over is not read again
		case found && !old.Exceeds(k.Reach):
			continue
		case !found && (len(k.Takes) > 0 || !env.Sources.Has(topic)):
			if k.From, k.Cut, err = bookmarks.WholeFrom(ctx, env, topic); err != nil {
				return err
			}
		}
		entries = append(entries, meta.Entry{Key: knownPrefix + topic, Value: k})
	}
	return meta.PutAll(ctx, env.Meta, entries...)
}

// forgetKnown is for state that is lost, and with it the list of the old system's invoices.
func forgetKnown(ctx context.Context, t meta.Topic, now time.Time) error {
	return meta.Put(ctx, t, knownPrefix+topics.State, known{From: now.UTC(), Cut: true})
}

func readHandover(ctx context.Context, env stage.Env, m mode) (chain.Handover, error) {
	recorded, err := meta.List[known](ctx, env.Meta, knownPrefix)
	h := chain.Handover{Shadow: true, LiveAt: m.LiveAt}
	for _, k := range recorded {
		if h.Cut = h.Cut || k.Cut; k.From.After(h.KnownFrom) {
			h.KnownFrom = k.From
		}
	}
	// The old system took no invoice that first failed after going live, so what was missed since then does not matter.
	if h.KnownFrom = cmp.Or(h.KnownFrom, m.At); !m.LiveAt.IsZero() && m.LiveAt.Before(h.KnownFrom) {
		h.KnownFrom = m.LiveAt
	}
	return h, err
}

func (p *Processor) announceHandover(h chain.Handover, now time.Time) {
	log := p.cfg.Log
	switch {
	case h.LiveAt.IsZero():
		log.Info("shadow mode: nothing is charged, and no status, webhook or notice goes out", "failures_known_from", stamp(h.KnownFrom))
	case now.Before(h.LiveAt):
		log.Info("shadow mode until the time to go live; the old system must take no invoice that first fails after it", "live_from", stamp(h.LiveAt))
	default:
		log.Info("live after shadow mode; invoices that failed earlier stay the old system's", "live_from", stamp(h.LiveAt))
	}
	until := h.SureFrom()
	switch {
	case h.LiveAt.IsZero() || !until.After(now) || !until.After(h.LiveAt):
	case h.Cut:
		log.Warn("shadow mode has not seen enough to tell a new invoice from one that the old system retries, "+
			"so for a while a failure with no invoice_created_at is held; see docs/guides/shadow.md", "until", stamp(until))
	default:
		log.Warn("shadow mode has seen under 14 days of failures; if the old system retries invoices from before your topics began, "+
			"give their failures collected_by or invoice_created_at, or recoup charges them too", "failures_known_from", stamp(h.KnownFrom))
	}
}

// guardHandover returns the check that the decider makes before each step, until the moment of going live is fixed. A
// process that another has overruled would give failures to nobody, or to both systems.
func (p *Processor) guardHandover(env stage.Env, h chain.Handover) func(context.Context) error {
	own := mode{Shadow: h.Shadow, LiveAt: h.LiveAt}
	settled := own.fixed(env.Clock.Now().Add(-notice))
	return func(ctx context.Context) error {
		if settled {
			return nil
		}
		before := env.Clock.Now()
		m, err := readMode(ctx, env.Meta)
		switch {
		case err != nil:
			return err
		case p.policies.Shadow():
			err = p.contradicts(m, env.Clock.Now())
		case !m.LiveAt.Equal(own.LiveAt):
			err = fmt.Errorf("policy.live_from: another process has changed or called off going live at %s; give every process the same policy", stamp(own.LiveAt))
		default:
			settled = own.fixed(before.Add(-notice))
		}
		if err != nil {
			return txloop.Fatal(err)
		}
		return nil
	}
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }
