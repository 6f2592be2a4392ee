package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/recoup/recoup/internal/kafka/embedded"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/topics"
)

// cluster is a Kafka that answers.
type cluster struct {
	*exam
	// kafka is the settings, with the brokers that answered, so that a dead address is reported only once.
	kafka  processor.Kafka
	client *kgo.Client
	admin  *kadm.Client
	// described has the broker's word on every topic that recoup needs, even one that is missing or forbidden.
	described map[string]kmsg.MetadataResponseTopic
}

// checkCluster makes all the checks that need Kafka.
func (e *exam) checkCluster(ctx context.Context) []section {
	s, c := section{name: "Kafka"}, &cluster{exam: e, kafka: e.file.Kafka.Kafka}
	if e.faulty("kafka.brokers", "kafka.tls", "kafka.sasl", "kafka.topic_prefix") {
		return []section{s.skipped(wrongSettings)}
	}
	var roundTrip time.Duration
	if e.file.Embedded() {
		var stop func()
		c.kafka.Brokers, stop = e.openEmbedded(&s)
		defer stop()
	} else {
		c.kafka.Brokers, roundTrip = e.checkBrokers(ctx, &s)
	}
	if len(c.kafka.Brokers) == 0 {
		s.add(Note, "the topics, the ACLs and the records were not checked, because Kafka cannot be reached", "")
		return []section{s}
	}

	ctx, cancel := context.WithTimeout(ctx, 3*e.Timeout+40*roundTrip)
	defer cancel()
	// Later versions answer for a group that does not exist yet with an error, in place of the rights to it.
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(kmsg.DescribeGroups.Int16(), 5)
	var err error
	if c.client, err = kgo.NewClient(append(c.kafka.ClientOptions(), kgo.MaxVersions(versions))...); err == nil {
		defer c.client.Close()
		c.admin = kadm.NewClient(c.client)
		err = c.describe(ctx)
	}
	if err != nil {
		s.add(Fault, "the topics cannot be described: "+err.Error(), slowKafka)
		return []section{s}
	}
	var layout, rights section
	var checks sync.WaitGroup
	checks.Go(func() { layout = c.checkTopics(ctx) })
	checks.Go(func() { rights = c.checkRights(ctx) })
	records := c.checkRecords(ctx)
	checks.Wait()
	return append([]section{s, layout, rights}, records...)
}

const slowKafka = "see the brokers' logs; if they are only slow, try again with a longer --timeout"

// openEmbedded returns no address if it fails. A broker that is not running is started on a copy of its data, since
// starting it in place would write to the folder, and lock a service out.
func (e *exam) openEmbedded(s *section) (addrs []string, stop func()) {
	const trial = "there is no kafka.brokers, so recoup uses its embedded broker, which is only for trials"
	if addrs, running := embedded.Find(e.file.BrokerDir()); running {
		s.add(Note, trial, "", "It is running, at "+addrs[0]+".")
		return addrs, func() {}
	}
	var dir, state = "", "It has no data yet."
	_, err := os.ReadDir(e.file.BrokerDir())
	if err == nil {
		state = "It is not running, so a copy of its data was checked."
		if dir, err = os.MkdirTemp("", "recoup-doctor"); err == nil {
			err = os.CopyFS(dir, os.DirFS(e.file.BrokerDir()))
		}
	} else if !errors.Is(err, fs.ErrPermission) {
		err = nil // what else is in the way, the check of the folder reports
	}
	var broker *embedded.Broker
	if err == nil {
		broker, err = embedded.Start(dir, slog.New(slog.DiscardHandler))
	}
	discard := func() { _ = os.RemoveAll(dir) } // it is in the temporary folder
	if err != nil {
		s.failed(Fault, "a copy of the embedded broker's data cannot be opened: "+err.Error(),
			"make data_dir readable and $TMPDIR writable, or run the doctor while recoup runs")
		return nil, discard
	}
	s.add(Note, trial, "", state)
	if broker.Unclean() {
		s.add(Warning, "the embedded broker did not stop cleanly, and may have lost or repeated records", "set kafka.brokers for data that matters")
	}
	return broker.Addrs(), func() { broker.Close(); discard() }
}

// pipeline leaves out the sections that are wrong, so that they do not hide the topics' faults.
func (e *exam) pipeline(brokers []string) (*processor.Processor, error) {
	cfg := e.file.Processor()
	cfg.Kafka.Brokers, cfg.Kafka.Registry, cfg.Log = brokers, processor.Registry{}, slog.New(slog.DiscardHandler)
	if p, err := processor.New(cfg); err == nil {
		return p, nil
	}
	return processor.New(processor.Config{Kafka: cfg.Kafka, Log: cfg.Log})
}

// specs lists recoup's own topics, its inputs and the sources.
func (e *exam) specs() []topics.Spec {
	names := e.file.Kafka.Names()
	specs := names.Specs(names.Buckets())
	if p, err := e.pipeline([]string{"not dialled"}); err == nil {
		specs = p.Topics()
	}
	for _, source := range e.file.Sources {
		if strings.TrimSpace(source.Topic) != "" && !slices.ContainsFunc(specs, func(s topics.Spec) bool { return s.Name == source.Topic }) {
			specs = append(specs, topics.Spec{Name: source.Topic, Input: true, Foreign: true})
		}
	}
	return specs
}

// describe asks by name, which tells a missing topic from a forbidden one.
func (c *cluster) describe(ctx context.Context) error {
	req := kmsg.NewPtrMetadataRequest()
	req.IncludeTopicAuthorizedOperations, req.AllowAutoTopicCreation = true, false
	for _, spec := range c.specs() {
		req.Topics = append(req.Topics, kmsg.MetadataRequestTopic{Topic: &spec.Name})
	}
	resp, err := req.RequestWith(ctx, c.client)
	if err != nil {
		return fmt.Errorf("ask for their metadata: %w", err)
	}
	c.described = map[string]kmsg.MetadataResponseTopic{}
	for _, topic := range resp.Topics {
		if topic.Topic != nil {
			c.described[*topic.Topic] = topic
		}
	}
	return nil
}
