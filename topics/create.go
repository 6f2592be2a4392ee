package topics

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
)

// Layout is how new topics are spread over the cluster.
type Layout struct {
	Partitions int
	// Replication is the number of replicas; zero is 3, or every broker of a smaller cluster.
	Replication int
}

// Create creates the topics that are missing, and waits until they have leaders. It alters none that exists,
// and leaves out an optional one that the cluster refuses, and any mere tuning that it refuses.
func Create(ctx context.Context, admin *kadm.Client, specs []Spec, layout Layout) (created []string, err error) {
	if created, err = create(ctx, admin, specs, layout, admin.CreateTopics); err != nil {
		return created, err
	}
	return created, awaitLeaders(ctx, admin, created)
}

// Rehearse returns what Create would, but only has the cluster validate the topics. It creates none.
func Rehearse(ctx context.Context, admin *kadm.Client, specs []Spec, layout Layout) (creatable []string, err error) {
	return create(ctx, admin, specs, layout, admin.ValidateCreateTopics)
}

type request func(ctx context.Context, partitions int32, replicas int16, configs map[string]*string, topics ...string) (kadm.CreateTopicResponses, error)

func create(ctx context.Context, admin *kadm.Client, specs []Spec, layout Layout, send request) (created []string, err error) {
	meta, err := admin.Metadata(ctx)
	if err != nil {
		return nil, fmt.Errorf("list the topics: %w", err)
	}
	replicas := cmp.Or(layout.Replication, min(3, len(meta.Brokers)))
	keyed := layout.Partitions
	for _, spec := range specs {
		if spec.Keyed && meta.Topics.Has(spec.Name) {
			keyed = len(meta.Topics[spec.Name].Partitions)
			break
		}
	}
	var orders []*order
	for _, spec := range specs {
		if spec.Foreign || meta.Topics.Has(spec.Name) {
			continue
		}
		if spec.Optional {
			// The right to create does not include that to describe, without which no leader would ever be seen.
			if _, err := kafkaio.Describe(ctx, admin, spec.Name); errors.Is(err, kerr.TopicAuthorizationFailed) {
				continue
			} else if err != nil && !errors.Is(err, kerr.UnknownTopicOrPartition) {
				return nil, fmt.Errorf("describe the topic %s: %w", spec.Name, err)
			}
		}
		o := &order{Spec: spec, partitions: cmp.Or(spec.Partitions, layout.Partitions), replicas: replicas, anyReplicas: layout.Replication == 0}
		if spec.Keyed {
			o.partitions = keyed
		}
		orders = append(orders, o)
	}
	var placing errgroup.Group
	for _, o := range orders {
		placing.Go(func() error { return o.place(ctx, send) })
	}
	err = placing.Wait()
	var refused []*order
	for _, o := range orders {
		if o.made {
			created = append(created, o.Name)
		} else if !o.Optional {
			refused = append(refused, o)
		}
	}
	if err == nil && len(refused) > 0 {
		err = explain(refused)
	}
	return created, err
}

// order is one topic to create.
type order struct {
	Spec
	partitions, replicas int
	// anyReplicas is set if the cluster's default will do.
	anyReplicas bool

	made bool
	// refusal is the cluster's final answer to the least that would have done.
	refusal error
}

// place fails only if trying again may help. Clusters do not name a forbidden setting in any common way, so it tries
// the combinations of the tunings in turn: bit i of without leaves out the ith.
func (o *order) place(ctx context.Context, send request) error {
	counts := []int{o.replicas}
	if o.anyReplicas {
		counts = append(counts, -1)
	}
	for _, replicas := range counts {
		tunings := o.tunings(replicas)
		for without := range 1 << len(tunings) {
			configs := map[string]*string{}
			for i, group := range append(tunings, o.required()) {
				for key, value := range group {
					if without>>i&1 == 0 {
						configs[key] = &value
					}
				}
			}
			answers, err := send(ctx, int32(o.partitions), int16(replicas), configs, o.Name)
			resp, missing := answers.On(o.Name, nil)
			err = cmp.Or(err, missing, resp.Err)
			if o.made = err == nil || errors.Is(err, kerr.TopicAlreadyExists); o.made {
				return nil
			} else if !isFinal(err) {
				return fmt.Errorf("create the topic %s: %w %s", o.Name, err, resp.ErrMessage)
			}
			if o.refusal == nil || replicas > 0 {
				o.refusal = fmt.Errorf("%w %s", err, resp.ErrMessage)
			}
			if denied(err) {
				return nil
			}
		}
	}
	return nil
}

func isFinal(err error) bool {
	answer, ok := errors.AsType[*kerr.Error](err)
	return ok && !answer.Retriable && !errors.Is(err, kerr.UnknownServerError)
}

// explain says what an administrator has to create.
func explain(refused []*order) error {
	var commands strings.Builder
	partitions := 0
	for _, o := range refused {
		partitions += o.partitions
		fmt.Fprintf(&commands, "\nkafka-topics --bootstrap-server BROKER --create --topic %s --partitions %d --replication-factor %d",
			o.Name, o.partitions, o.replicas)
		required := o.required()
		for _, key := range slices.Sorted(maps.Keys(required)) {
			fmt.Fprintf(&commands, " --config %s=%s", key, required[key])
		}
		if o.LeastRetention > 0 {
			fmt.Fprintf(&commands, " # retention.ms may be as low as %s", millis(o.LeastRetention))
		}
	}
	advice := fmt.Sprintf("The missing topics need %d partitions; if the cluster has no room for them, lower kafka.partitions. "+
		"If it bounds a setting, create them by hand with the nearest value", partitions)
	if denied(refused[0].refusal) {
		advice = "Have an administrator run `recoup topics create`, or these commands, and let recoup describe the topics"
	}
	return fmt.Errorf("create the topic %s: %w\n%s:%s", refused[0].Name, refused[0].refusal, advice, commands.String())
}

// awaitLeaders exists because brokers learn of a new topic some time after the controller has answered.
func awaitLeaders(ctx context.Context, admin *kadm.Client, names []string) error {
	for len(names) > 0 {
		ends, err := admin.ListEndOffsets(ctx, names...)
		if err == nil && ends.Error() == nil && !slices.ContainsFunc(names, func(n string) bool { return len(ends[n]) == 0 }) {
			break
		}
		if denied(err) || sleep.For(ctx, 100*time.Millisecond) != nil {
			return fmt.Errorf("wait for the new topics' leaders: %w", cmp.Or(err, ends.Error(), ctx.Err()))
		}
	}
	return nil
}
