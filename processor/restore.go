package processor

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/internal/bookmarks"
	"github.com/recoup/recoup/processor/internal/salvage"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// RestoredPartition says what RestoreState did for one partition that had been in use.
type RestoredPartition struct {
	Partition int32
	// DataDir had the copy that got furthest. It is empty if none had one, and the partition starts empty.
	DataDir string
	Records int
	// AsOf is when that copy was last added to.
	AsOf time.Time
}

// RestoreState replaces a lost retry.state with the copies in the data folders of stopped processes, and pauses charging.
// A copy may be behind, so the decider is set to read all of retry.inbox again. A partition that has no copy is an
// error, unless acceptLoss lets it start empty. After a failure it can be run again.
func (p *Processor) RestoreState(ctx context.Context, dataDirs []string, acceptLoss bool) ([]RestoredPartition, error) {
	client, err := kgo.NewClient(append(p.cfg.Kafka.ClientOptions(), wire.Producing(p.cfg.Kafka.Names(), 1)...)...)
	if err != nil {
		return nil, fmt.Errorf("kafka: %w", err)
	}
	defer client.Close()
	r := restoration{Processor: p, client: client, admin: kadm.NewClient(client), names: p.cfg.Kafka.Names()}
	lost, err := bookmarks.FindLostState(ctx, p.meta(), r.admin)
	if err != nil {
		return nil, err
	} else if lost == nil {
		return nil, fmt.Errorf("%s has not been lost, so it is left as it is", r.names.Of(topics.State))
	}
	var dirs []string
	for _, dir := range dataDirs {
		dirs = append(dirs, filepath.Join(dir, stateFolder))
	}
	copies, err := salvage.Open(dirs, p.cfg.Log)
	if err != nil {
		return nil, err
	}
	defer copies.Close()
	if err := r.plan(ctx, copies, lost.ID); err != nil {
		return nil, err
	}
	if len(r.empty) > 0 && !acceptLoss {
		return nil, fmt.Errorf("these folders have no copy of the partitions %v of the lost topic; name the data folder of "+
			"every process that ran the decider, or add --accept-loss to start those partitions empty", r.empty)
	}
	for id, source := range r.sources {
		if r.trimmed[id] && time.Since(source.At) > inboxRetention && !acceptLoss {
			return nil, fmt.Errorf("the best copy of partition %d is from %s, and %s no longer has all that came since; name the data folder "+
				"that had the partition last, or add --accept-loss", id, source.At.UTC().Format(time.RFC3339), r.names.Of(topics.Inbox))
		}
	}
	return r.carryOut(ctx)
}

// inboxRetention is that of a retry.inbox which recoup has made.
const inboxRetention = 30 * 24 * time.Hour

type restoration struct {
	*Processor
	client *kgo.Client
	admin  *kadm.Client
	names  topics.Names

	lost       bookmarks.TopicID
	partitions int
	sources    map[int32]salvage.Source
	// empty has the partitions that have no copy, and may have had records.
	empty []int32
	// trimmed has those whose inbox has lost records to retention.
	trimmed map[int32]bool
}

// plan changes nothing.
func (r *restoration) plan(ctx context.Context, copies salvage.Copies, lost bookmarks.TopicID) error {
	for _, name := range []string{wire.IntakeGroup, wire.DeciderGroup} {
		groups, err := r.admin.DescribeGroups(ctx, r.names.Prefix+name)
		if err != nil {
			return fmt.Errorf("describe the group %s: %w", r.names.Prefix+name, err)
		} else if len(groups[r.names.Prefix+name].Members) > 0 {
			return fmt.Errorf("%s has members; stop every process, and wait 10 s for any that was killed", r.names.Prefix+name)
		}
	}
	inbox, err := bookmarks.Bounds(ctx, r.admin, r.names.Of(topics.Inbox))
	if err != nil {
		return err
	}
	if r.partitions = len(inbox); inbox == nil {
		r.partitions = r.cfg.Kafka.Partitions
	}
	if r.sources, r.lost, err = copies.Choose(lost, r.partitions); err != nil {
		return err
	}
	r.trimmed = map[int32]bool{}
	for id := range int32(r.partitions) {
		r.trimmed[id] = inbox[id].Start > 0
		if _, found := r.sources[id]; !found && (inbox == nil || inbox[id].End > 0) {
			r.empty = append(r.empty, id)
		}
	}
	return nil
}

func (r *restoration) carryOut(ctx context.Context) (done []RestoredPartition, err error) {
	if _, err := topics.Create(ctx, r.admin, r.Topics(), r.layout()); err != nil {
		return nil, err
	}
	// No process starts from here until the last write.
	if err := bookmarks.SetState(ctx, r.meta(), bookmarks.State{ID: r.lost, Restoring: true}); err != nil {
		return nil, err
	}
	topic := r.names.Of(topics.State)
	state, err := kafkaio.ListBounds(ctx, r.admin, topic)
	if err != nil {
		return nil, err
	} else if len(state[topic]) != r.partitions {
		return nil, fmt.Errorf("%s has %d partitions and needs %d; delete it, and run this again", topic, len(state[topic]), r.partitions)
	}
	for id := range int32(r.partitions) {
		if source, ok := r.sources[id]; ok {
			records, err := source.Write(ctx, r.client, topic, id)
			if err != nil {
				return nil, err
			}
			done = append(done, RestoredPartition{id, filepath.Dir(source.Dir), records, source.At})
		}
	}
	note := topic + " was restored from local copies, which may have been behind."
	if len(r.empty) > 0 {
		note = fmt.Sprintf("%s was lost, and its partitions %v start empty, so recoup has forgotten chains and cancellations.", topic, r.empty)
	}
	for _, id := range r.empty {
		done = append(done, RestoredPartition{Partition: id})
	}
	note += " Follow docs/operating/recovering.md, and then run `recoup resume`."
	if err := errors.Join(meta.PutAll(ctx, r.meta(), meta.Pausing(r.cfg.Clock.Now(), note)...), r.rewind(ctx)); err != nil {
		return nil, err
	}
	return done, bookmarks.SetState(ctx, r.meta(), bookmarks.State{ID: bookmarks.IDOf(state[topic][0].TopicID)})
}

// rewind has the stages read again what can make up for the loss. A partition that starts empty must not see its old
// failures: it would open chains for invoices that recoup has collected.
func (r *restoration) rewind(ctx context.Context) error {
	inbox := r.names.Of(topics.Inbox)
	if err := r.place(ctx, wire.DeciderGroup, inbox, func(id int32) bool { _, restored := r.sources[id]; return restored }); err != nil || len(r.empty) == 0 {
		return err
	}
	for _, kind := range schemas.Kinds() {
		if err := r.place(ctx, wire.IntakeGroup, r.names.Input(kind), func(int32) bool { return kind != schemas.KindPaymentFailed }); err != nil {
			return err
		}
	}
	for _, topic := range append(r.mappings.Topics(), r.names.Of(topics.Inputs)) {
		if err := r.place(ctx, wire.IntakeGroup, topic, func(int32) bool { return false }); err != nil {
			return err
		}
	}
	// The sources are read for all but failures, as after a change of their rules.
	for _, topic := range r.mappings.Topics() {
		if err := r.place(ctx, wire.HistoryGroupOf(r.mappings.Digest()), topic, func(int32) bool { return true }); err != nil {
			return err
		}
	}
	return errors.Join(meta.Put(ctx, r.meta(), meta.SourcesReadKey, ""), forgetKnown(ctx, r.meta(), r.cfg.Clock.Now()))
}

// place puts a group at the start of the partitions that it is to read again. Where its offset of another has expired, it
// goes to the end.
func (r *restoration) place(ctx context.Context, group, topic string, again func(partition int32) bool) error {
	group = r.names.Prefix + group
	bounds, err := bookmarks.Bounds(ctx, r.admin, topic)
	if err != nil {
		return err
	}
	committed, err := kafkaio.Committed(ctx, r.admin, group)
	if err != nil {
		return err
	}
	var offsets kadm.Offsets
	for id, b := range bounds {
		if c, ok := committed.Lookup(topic, id); again(id) {
			offsets.AddOffset(topic, id, b.Start, -1)
		} else if !ok || c.At < 0 {
			offsets.AddOffset(topic, id, b.End, -1)
		}
	}
	return bookmarks.Commit(ctx, r.admin, group, offsets)
}
