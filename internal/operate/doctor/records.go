package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/recoup/recoup/internal/ingest/envelope"
	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// mappings leaves out the sources that do not compile.
func (e *exam) mappings() mapping.Set {
	var set mapping.Set
	var sound []mapping.Source
	for _, source := range e.file.Sources {
		if larger, err := mapping.Compile(append(sound, source)); err == nil {
			set, sound = larger, append(sound, source)
		}
	}
	return set
}

// reader samples the sources and recoup's own input topics.
type reader struct {
	*cluster
	set      mapping.Set
	codec    *codec.Codec
	policies *policy.Set
}

func (c *cluster) checkRecords(ctx context.Context) []section {
	r, kinds := reader{cluster: c, set: c.mappings()}, section{name: "kinds of event"}
	var err error
	if r.policies, err = policy.New(c.file.Policy.Config); err != nil {
		r.policies, _ = policy.New(policy.Config{}) // the defaults are valid
	}
	if r.codec, err = c.codec(); err != nil {
		return []section{kinds.skipped(err.Error())}
	}
	var sections []*section
	var reading sync.WaitGroup
	for _, spec := range c.specs() {
		if spec.Input {
			s := &section{name: "input " + spec.Name}
			sections = append(sections, s)
			reading.Go(func() { r.checkTopic(ctx, s, spec) })
		}
	}
	reading.Wait()

	var all []section
	var events []event
	var unread []string
	for _, s := range sections {
		for _, sample := range s.samples {
			if events = append(events, sample.events...); !sample.Complete {
				unread = append(unread, sample.Topic)
			}
		}
		all = append(all, *s)
	}
	compareIDs(&kinds, events)
	listUnseen(&kinds, events, c.file.Sources, unread)
	return append(all, kinds)
}

const askLess = "try again with a smaller --sample or a longer --timeout"

func (r reader) checkTopic(ctx context.Context, s *section, spec topics.Spec) {
	sample := &Sample{Topic: spec.Name}
	if slices.ContainsFunc(r.file.Sources, func(source mapping.Source) bool { return source.Topic == spec.Name }) {
		s.name, sample.Source = "source "+spec.Name, true
	}
	if !spec.Foreign && errors.Is(r.trouble(spec.Name), kerr.UnknownTopicOrPartition) {
		return
	}
	s.samples = []*Sample{sample}
	for _, kind := range r.set.Kinds(spec.Name) {
		sample.Rules = append(sample.Rules, RuleCount{Kind: kind})
	}
	switch {
	case r.trouble(spec.Name) != nil && !sample.Source:
		return
	case r.trouble(spec.Name) != nil:
		s.skipped("the topic is missing or forbidden")
		return
	case sample.Source && len(sample.Rules) == 0:
		s.skipped(wrongSettings)
		return
	}
	records, open, err := kafkaio.Latest(ctx, r.client, spec.Name, r.Sample)
	switch {
	case errors.Is(err, kerr.TopicAuthorizationFailed):
		level := Fault
		if spec.Optional {
			level = Warning
		}
		s.add(level, "recoup may not read it",
			r.grant(lack{resource: "topic", operation: kmsg.ACLOperationRead, literal: spec.Foreign, names: []string{spec.Name}}))
	case err != nil && len(records) == 0:
		s.add(Fault, "its records could not be read: "+err.Error(), slowKafka)
	case err != nil:
		s.add(Warning, "only some of its latest records were read: "+err.Error(), askLess)
	}
	stopped := r.decode(ctx, sample, records)
	if left := count(len(records)-sample.Records, "record"); errors.Is(stopped, codec.ErrUnavailable) {
		s.add(Fault, fmt.Sprintf("%s could not be decoded: %v", left, stopped),
			"mend the schema registry or its settings; until then recoup waits, and charges nothing")
	} else if stopped != nil {
		s.add(Warning, "there was no time to decode "+left, askLess)
	}
	if sample.Complete = err == nil && stopped == nil; sample.Complete || sample.Records > 0 {
		sample.describe(s, r.alreadyRead(ctx, sample))
		sample.suspect(s, r.policies, time.Now())
	}
	if open {
		s.add(Note, "a producer has a transaction open, so the records from its start onwards were not read", "")
	}
}

// decode stops at a record whose schema cannot be fetched, since each further one could take as long.
func (r reader) decode(ctx context.Context, sample *Sample, records []*kgo.Record) error {
	var own schemas.Kind
	for _, kind := range schemas.Kinds() {
		if r.kafka.Names().Input(kind) == sample.Topic {
			own = kind
		}
	}
	var rules []mapping.Rule
	if i := slices.IndexFunc(r.file.Sources, func(source mapping.Source) bool { return source.Topic == sample.Topic }); i >= 0 {
		rules = r.file.Sources[i].Map
	}
	// It has a time limit of its own, so that what was read in time is still shown.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*r.Timeout)
	defer cancel()
	for _, record := range records {
		var err error
		e := event{record: record}
		if sample.Source {
			e.Input, e.rule, err = r.set.Match(ctx, r.codec, record)
		} else {
			e.Input, err = r.set.Read(ctx, r.codec, own, record)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		} else if errors.Is(err, codec.ErrUnavailable) {
			return err
		} else if errors.Is(err, mapping.ErrNoRule) {
			sample.hints.add(envelope.Open(ctx, r.codec, record))
		} else if err == nil && e.rule < len(rules) {
			sample.noteUnread(e.rule, rules[e.rule], envelope.Open(ctx, r.codec, record))
		}
		sample.add(e, err)
	}
	return nil
}

// alreadyRead reports whether intake has passed all the bad records of one of recoup's own topics. They are then in the
// dead letters, and no setting would change that.
func (r reader) alreadyRead(ctx context.Context, sample *Sample) bool {
	if sample.Source || sample.Bad == 0 {
		return false
	}
	committed, err := kafkaio.Committed(ctx, r.admin, r.kafka.TopicPrefix+wire.IntakeGroup)
	return err == nil && !slices.ContainsFunc(sample.bad, func(b badRecord) bool {
		at, _ := committed.Lookup(sample.Topic, b.record.Partition)
		return at.At <= b.record.Offset
	})
}
