package processor

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/processor/internal/holdback"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/topics"
)

// closingKey, in retry.meta, lists the kinds of closing event that each source gives.
const closingKey = "sources.closing"

var errOtherSources = errors.New("another process has started with other sources or rules, and the latest start counts; " +
	"give every process the same sources, and restart this one")

// claimSources makes this process's sources the deployment's, once, if mayRun lets it. Later it only waits for them to be so
// again, or two configurations would take turns.
func (p *Processor) claimSources(ctx context.Context, mayRun func() error) error {
	const name = "sources"
	if !p.readsInputs() {
		return mayRun()
	}
	own := p.mappings.Digest()
	inForce, _, err := meta.Get[string](ctx, p.meta(), meta.SourcesKey)
	if err != nil {
		return err
	} else if inForce != own && p.claimedSources {
		p.heldBack.Set(name, holdback.UnreadInputs, errOtherSources.Error())
		return errOtherSources
	}
	p.heldBack.Clear(name)
	if err := mayRun(); err != nil {
		return err
	}
	if inForce != own {
		err = p.replaceSources(ctx, inForce)
	}
	p.claimedSources = p.claimedSources || err == nil
	return err
}

func (p *Processor) readsInputs() bool {
	return p.cfg.has(Intake) || p.cfg.has(Decider) || p.cfg.has(Charger)
}

// replaceSources pauses charging if a kind of closing event is no longer read, since a stale file would have that effect too.
func (p *Processor) replaceSources(ctx context.Context, earlier string) error {
	before, _, err := meta.Get[[]string](ctx, p.meta(), closingKey)
	if err != nil {
		return err
	}
	if earlier != "" {
		p.cfg.Log.Warn("the sources have changed; processes with the earlier ones stop working until they are restarted, "+
			"and a new rule cannot find what retention has deleted", "sources", p.mappings.Topics())
	}
	var closing []string
	for _, topic := range p.mappings.Topics() {
		for _, kind := range p.mappings.Kinds(topic) {
			if text := string(kind) + " from " + topic; stage.Closes(kind) && !slices.Contains(closing, text) {
				closing = append(closing, text)
			}
		}
	}
	var entries []meta.Entry
	if dropped := slices.DeleteFunc(before, func(text string) bool { return slices.Contains(closing, text) }); len(dropped) > 0 && !p.policies.Shadow() {
		note := "recoup paused itself, because its rules no longer read " + strings.Join(dropped, ", ") +
			". Check that these events reach it in another way, and then run `recoup resume`."
		p.cfg.Log.Error(note)
		entries = meta.Pausing(p.cfg.Clock.Now(), note)
	}
	entries = append(entries, meta.Entry{Key: closingKey, Value: closing}, meta.Entry{Key: meta.SourcesKey, Value: p.mappings.Digest()})
	return meta.PutAll(ctx, p.meta(), entries...)
}

// checkSources warns of compaction, which removes closing events without a trace.
func (p *Processor) checkSources(ctx context.Context, admin *kadm.Client, existing kadm.TopicDetails) (problems []topics.Problem, err error) {
	for _, topic := range p.mappings.Topics() {
		if !existing.Has(topic) || !slices.ContainsFunc(p.mappings.Kinds(topic), stage.Closes) {
			continue
		}
		limits, err := topics.ReadLimits(ctx, admin, topic)
		if err != nil {
			return nil, err
		} else if limits.Compacted {
			problems = append(problems, topics.Problem{Topic: topic, Optional: true, Text: "it is compacted, so a later record with the same key " +
				"can remove a payment or a cancellation that recoup has not read, and the failures from before its first start are held; " +
				"use cleanup.policy=delete, unless each record has the whole state of its row"})
		}
	}
	return problems, nil
}

// awaitOtherSources returns nil once another process has claimed other sources, or else when ctx ends. It also does if one that
// was overruled has since marked the history as read under its own rules, which only a new reading undoes. read is the mark at the start.
func (p *Processor) awaitOtherSources(ctx context.Context, read string) error {
	for own := p.mappings.Digest(); ; {
		if err := sleep.For(ctx, meta.SourcesPoll); err != nil {
			return err
		}
		limited, cancel := context.WithTimeout(ctx, time.Minute)
		inForce, _, err := meta.Get[string](limited, p.meta(), meta.SourcesKey)
		latest := read
		if err == nil {
			latest, _, err = meta.Get[string](limited, p.meta(), meta.SourcesReadKey)
		}
		cancel()
		if err != nil {
			continue
		} else if inForce != own || latest != own && latest != read {
			return nil
		}
		read = latest
	}
}
