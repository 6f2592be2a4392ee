package processor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/delaybuckets"
	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/internal/bookmarks"
	"github.com/recoup/recoup/processor/internal/dunning"
	"github.com/recoup/recoup/topics"
)

func (p *Processor) buckets() *delaybuckets.Buckets {
	return p.cfg.Kafka.Names().Buckets(append(p.policies.Delays(), p.cfg.Delivery.steps()...)...)
}

// Topics returns every topic that the configuration needs.
func (p *Processor) Topics() []topics.Spec {
	specs := append(p.cfg.Kafka.Names().Specs(p.buckets()), p.deliverySpecs()...)
	for _, topic := range p.mappings.Topics() {
		specs = append(specs, topics.Spec{Name: topic, Input: true, Foreign: true})
	}
	return specs
}

// CreateTopics creates the missing topics, as Run does, and returns their names.
func (p *Processor) CreateTopics(ctx context.Context) ([]string, error) {
	client, err := kgo.NewClient(p.cfg.Kafka.ClientOptions()...)
	if err != nil {
		return nil, fmt.Errorf("kafka: %w", err)
	}
	defer client.Close()
	return p.createTopics(ctx, kadm.NewClient(client))
}

// CheckTopics lists what is wrong with the topics, and changes nothing. Run refuses to start on an unsafe problem.
func (p *Processor) CheckTopics(ctx context.Context) ([]topics.Problem, error) {
	client, err := kgo.NewClient(p.cfg.Kafka.ClientOptions()...)
	if err != nil {
		return nil, fmt.Errorf("kafka: %w", err)
	}
	defer client.Close()
	admin := kadm.NewClient(client)
	if lost, err := p.lostState(ctx, admin); err != nil {
		return nil, err
	} else if lost != nil {
		return []topics.Problem{*lost}, nil
	}
	found, err := p.checkTopics(ctx, admin)
	return found.problems, err
}

func (p *Processor) createTopics(ctx context.Context, admin *kadm.Client) ([]string, error) {
	if lost, err := p.lostState(ctx, admin); err != nil {
		return nil, err
	} else if lost != nil {
		return nil, refusal{errors.New(lost.String())}
	}
	return topics.Create(ctx, admin, p.Topics(), p.layout())
}

func (p *Processor) layout() topics.Layout {
	return topics.Layout{Partitions: p.cfg.Kafka.Partitions, Replication: p.cfg.Kafka.Replication}
}

type findings struct {
	problems []topics.Problem
	// partitions is the count that the state is spread over; recorded says whether retry.meta has it yet.
	partitions int
	recorded   bool
	hasInputs  bool
}

func (p *Processor) checkTopics(ctx context.Context, admin *kadm.Client) (f findings, err error) {
	names, specs, buckets := p.cfg.Kafka.Names(), p.Topics(), p.buckets()
	existing, err := admin.ListTopics(ctx)
	if err != nil {
		return f, fmt.Errorf("list the topics: %w", err)
	}
	for _, name := range existing.Names() {
		if bucket, ok := buckets.Parse(name); ok && !slices.Contains(buckets.List(), bucket) {
			specs = append(specs, topics.BucketSpec(bucket)) // it is still drained
		}
	}
	if f.problems, err = topics.Check(ctx, admin, specs); err != nil {
		return f, err
	}
	compacted, err := p.checkSources(ctx, admin, existing)
	if err != nil {
		return f, err
	}
	f.problems = append(f.problems, compacted...)
	err = names.FindInputs(ctx, admin, kadm.OpRead)
	if unusable, ok := errors.AsType[*topics.UnusableError](err); ok {
		f.problems = append(f.problems, topics.Problem{Topic: unusable.Topic, Optional: true, Text: unusable.Text +
			"; until then recoup runs without it, and hears of no changed amount, reversal or pause"})
	} else if err != nil {
		return f, err
	}
	f.hasInputs = err == nil
	inbox := names.Of(topics.Inbox)
	if !existing.Has(inbox) || !existing.Has(names.Of(topics.Meta)) {
		return f, nil
	}
	now := len(existing[inbox].Partitions)
	layout, recorded, err := meta.Get[meta.Layout](ctx, p.meta(), meta.LayoutKey)
	if err != nil || !recorded {
		f.partitions = now
		return f, err
	}
	f.partitions, f.recorded = layout.Partitions, true
	if now < layout.Partitions || now > layout.Partitions && !p.cfg.Kafka.IgnoreAddedPartitions {
		f.problems = append(f.problems, topics.Problem{Topic: inbox, Unsafe: true, Text: fmt.Sprintf(
			"it has %d partitions, but the state is spread over %d, so events would miss their chains; if partitions "+
				"were added, set kafka.ignore_added_partitions: true to go on with the first %[2]d", now, layout.Partitions)})
	}
	return f, nil
}

func (p *Processor) meta() meta.Topic {
	return meta.Topic{Options: p.cfg.Kafka.ClientOptions(), Names: p.cfg.Kafka.Names(), Cache: p.metaCache.Load()}
}

// prepareTopics creates and checks the topics.
func (p *Processor) prepareTopics(ctx context.Context, admin *kadm.Client) (findings, error) {
	created, err := p.createTopics(ctx, admin)
	if err != nil {
		return findings{}, err
	}
	if len(created) > 0 {
		p.cfg.Log.Info("created the missing topics", "count", len(created))
	}
	if state := p.cfg.Kafka.Names().Of(dunning.StateTopic); slices.Contains(created, state) && !slices.Contains(created, p.cfg.Kafka.Names().Of(wire.DunningInbox)) {
		p.cfg.Log.Warn("dunning's state was missing, so invoices that have already failed get no more reminders", "topic", state)
	}
	found, err := p.checkTopics(ctx, admin)
	if err != nil {
		return findings{}, err
	}
	if !found.hasInputs && slices.Contains(created, p.cfg.Kafka.Names().Of(topics.Inputs)) {
		return findings{}, errors.New("the new topics are not listed yet")
	}
	var unsafe []error
	for _, problem := range found.problems {
		switch {
		case problem.Missing:
			return findings{}, errors.New(problem.String()) // a broker that has yet to hear of it
		case problem.Unsafe:
			unsafe = append(unsafe, errors.New(problem.String()))
		default:
			p.cfg.Log.Warn(problem.String())
		}
	}
	if len(unsafe) > 0 {
		return findings{}, refusal{errors.Join(unsafe...)}
	}
	if found.partitions == 0 {
		return findings{}, errors.New("the new topics are not listed yet")
	}
	if found.partitions != p.cfg.Kafka.Partitions {
		p.cfg.Log.Warn("kafka.partitions only applies to new topics", "in_use", found.partitions)
	}
	if !found.recorded {
		if err := bookmarks.PauseIfMetaWasLost(ctx, p.meta(), admin, p.cfg.Clock.Now(), p.cfg.Log); err != nil {
			return findings{}, err
		}
		err = meta.Put(ctx, p.meta(), meta.LayoutKey, meta.Layout{Partitions: found.partitions})
	}
	return found, err
}

// awaitInputs returns nil once recovery.inputs can be read, or else when ctx ends.
func (p *Processor) awaitInputs(ctx context.Context, admin *kadm.Client) error {
	for {
		if err := sleep.For(ctx, 2*time.Second); err != nil {
			return err
		}
		limited, cancel := context.WithTimeout(ctx, 5*time.Second)
		err := p.cfg.Kafka.Names().FindInputs(limited, admin, kadm.OpRead)
		cancel()
		if err == nil {
			return nil
		}
	}
}
