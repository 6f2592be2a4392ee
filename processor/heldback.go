package processor

import (
	"context"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/internal/blockage"
	"github.com/recoup/recoup/processor/internal/holdback"
	"github.com/recoup/recoup/processor/internal/stage"
)

// HeldBack returns a sentence for each cause that has held this process's charges back for more than a few seconds.
// Unlike Ready, it also has those that are no fault of the process, such as a pause or a failing gateway.
func (p *Processor) HeldBack() (causes []string) {
	for _, n := range p.heldBack.Lasting(time.Now()) {
		causes = append(causes, n.String())
	}
	return causes
}

// fault says what keeps a process whose stages are running from charging.
func (p *Processor) fault() error {
	now := time.Now()
	for _, n := range p.heldBack.Notices() {
		if n.IsFault(now) {
			return errors.New(n.String())
		}
	}
	return nil
}

// watchRoles notices that no other process runs a role without which this one's charges go nowhere.
func (p *Processor) watchRoles(ctx context.Context, env stage.Env) {
	if !p.cfg.Policy.Enabled || p.cfg.Policy.Shadow || p.cfg.has(Decider) == p.cfg.has(Charger) {
		return
	}
	role, group := Charger, env.Names.Prefix+wire.ChargerGroup
	if p.cfg.has(Charger) {
		role, group = Decider, env.Names.Prefix+wire.DeciderGroup
	}
	defer env.HeldBack.Clear(group)
	for sleep.For(ctx, 2*time.Second) == nil {
		described, err := env.Admin.DescribeGroups(ctx, group)
		if g := described[group]; err == nil && len(g.Members) == 0 && (g.Err == nil || errors.Is(g.Err, kerr.GroupIDNotFound)) {
			env.HeldBack.Set(group, holdback.NotRunning, "no process runs the "+string(role)+"; start one")
		} else {
			env.HeldBack.Clear(group)
		}
	}
}

// showingBlockage is a stage that leaves word of a record that ends it, since its process will not be there to ask.
type showingBlockage struct {
	runner
	env stage.Env
}

func (s showingBlockage) Run(ctx context.Context) error {
	err := s.runner.Run(ctx)
	if blocked, ok := errors.AsType[*blockage.Error](err); ok {
		group := s.env.Names.Prefix + wire.DeciderGroup // the index of ids has none, and reads what the decider reads
		if failed, ok := errors.AsType[txloop.GroupError](err); ok {
			group = failed.Group
		}
		s.env.Blockages.Ended(ctx, group, blocked)
	}
	return err
}
