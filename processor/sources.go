package processor

import (
	"context"
	"errors"
	"time"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/processor/internal/holdback"
)

var errOtherSources = errors.New("another process has started with other sources or rules, and the latest start counts; " +
	"give every process the same sources, and restart this one")

// claimSources makes this process's sources the deployment's, once. Later it only waits for them to be so again, or two
// configurations would take turns.
func (p *Processor) claimSources(ctx context.Context) error {
	const name = "sources"
	inForce, _, err := meta.Get[string](ctx, p.meta(), meta.SourcesKey)
	switch own := p.mappings.Digest(); {
	case err != nil:
		return err
	case inForce == own:
	case p.claimedSources:
		p.heldBack.Set(name, holdback.UnreadInputs, errOtherSources.Error())
		return errOtherSources
	default:
		if inForce != "" {
			p.cfg.Log.Warn("the sources have changed; processes with the earlier ones stop working until they are restarted", "sources", p.mappings.Topics())
		}
		if err := meta.Put(ctx, p.meta(), meta.SourcesKey, own); err != nil {
			return err
		}
	}
	p.claimedSources = true
	p.heldBack.Clear(name)
	return nil
}

// awaitOtherSources returns nil once another process has claimed other sources, or else when ctx ends.
func (p *Processor) awaitOtherSources(ctx context.Context) error {
	for {
		if err := sleep.For(ctx, meta.SourcesPoll); err != nil {
			return err
		}
		limited, cancel := context.WithTimeout(ctx, time.Minute)
		inForce, _, err := meta.Get[string](limited, p.meta(), meta.SourcesKey)
		cancel()
		if err == nil && inForce != p.mappings.Digest() {
			return nil
		}
	}
}
