package processor

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/delaybuckets"
	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// Config is everything that a Processor needs. Zero values are defaults. The YAML names are the configuration file's.
type Config struct {
	// DataDir keeps the process's identity and its copy of the state. Each process needs its own. It may be deleted.
	DataDir string
	// Roles are the stages that this process runs; none means all.
	Roles []Role
	Kafka Kafka
	// Sources are topics of the user's own, with the rules that make events of their records. Give every process the same.
	Sources []Source
	// Gateway moves the money. The charger role needs it, except in shadow mode.
	Gateway  gateway.Gateway
	Limits   Limits
	Policy   policy.Config
	Delivery Delivery
	// Clock is business time; the default is the wall clock.
	Clock delaybuckets.Clock
	// Log defaults to slog.Default.
	Log *slog.Logger
	// Metrics, if set, gets the recoup_* metrics.
	Metrics prometheus.Registerer
}

type (
	// Source is a topic of the user's own. docs/reference/mappings.md describes its settings.
	Source = mapping.Source
	// SourceRule makes one kind of event of some of a Source's records.
	SourceRule = mapping.Rule
)

// Role is a stage that a process can run.
type Role string

// The roles. A process with the decider or the relay also moves the delay buckets, which both depend on.
const (
	Intake  Role = "intake"
	Decider Role = "decider"
	Buckets Role = "buckets"
	Charger Role = "charger"
	Relay   Role = "relay"
)

// Roles returns every role.
func Roles() []Role { return []Role{Intake, Decider, Buckets, Charger, Relay} }

// Kafka says where the topics are and what they are like.
type Kafka struct {
	Brokers []string `yaml:"brokers"`
	// TopicPrefix goes before every topic, group and transactional id.
	TopicPrefix string `yaml:"topic_prefix"`
	// Inputs renames input topics, by their kind or topics.Inputs. A new name is used as it is, with no prefix, and must exist.
	Inputs map[schemas.Kind]string `yaml:"inputs"`
	// Partitions is the count for new topics; the default is 6.
	Partitions int `yaml:"partitions"`
	// Replication is the factor for new topics; the default is 3, or every broker of a smaller cluster.
	Replication int `yaml:"replication"`
	// IgnoreAddedPartitions goes on with the first partition count after someone has raised it.
	IgnoreAddedPartitions bool `yaml:"ignore_added_partitions"`
	// IgnoreOpenTransactions lets a chain be charged while a producer's open transaction has an event about it. An event that
	// lies behind that transaction, committed or not, may then be overtaken too.
	IgnoreOpenTransactions bool `yaml:"ignore_open_transactions"`
	// StartAt says which of the failures that are already in Kafka the first start takes: "earliest", which is the
	// default, "now", or those written since a date or an RFC 3339 time. All other events are read from the earliest.
	StartAt string `yaml:"start_at"`
	// Encoding is that of the output topics; the default is Avro.
	Encoding schemas.Encoding `yaml:"encoding"`
	// Registry, if it has a URL, frames the output for a Confluent schema registry, and resolves the input's schemas.
	Registry Registry `yaml:"schema_registry"`
	// Options are added to every client's, for TLS, SASL and the like.
	Options []kgo.Opt `yaml:"-"`
}

// Names returns the naming of the topics.
func (k Kafka) Names() topics.Names { return topics.Names{Prefix: k.TopicPrefix, Inputs: k.Inputs} }

// ClientOptions returns what a Kafka client needs to reach the cluster.
func (k Kafka) ClientOptions() []kgo.Opt {
	return slices.Concat([]kgo.Opt{
		kgo.SeedBrokers(k.Brokers...), kgo.ClientID("recoup"), kgo.DisableClientMetrics(),
		kgo.MetadataMinAge(250 * time.Millisecond), kgo.DialTimeout(5 * time.Second),
	}, k.Options)
}

// Limits bounds one process's calls to the gateway.
type Limits struct {
	// Timeout is that of one call; the default is 30 s.
	Timeout time.Duration `yaml:"timeout"`
	// Concurrency is the number of calls in flight; the default is 64.
	Concurrency int `yaml:"concurrency"`
	// Rate is calls a second; the default is no limit.
	Rate float64 `yaml:"rate"`
}

func (c Config) withDefaults() Config {
	if len(c.Roles) == 0 {
		c.Roles = Roles()
	}
	if c.has(Decider) || c.has(Relay) {
		c.Roles = append(slices.Clip(c.Roles), Buckets)
	}
	c.Kafka.Partitions = cmp.Or(c.Kafka.Partitions, topics.DefaultPartitions)
	c.Kafka.StartAt = cmp.Or(c.Kafka.StartAt, "earliest")
	c.Kafka.Encoding = cmp.Or(c.Kafka.Encoding, schemas.Avro)
	c.Limits.Timeout = cmp.Or(c.Limits.Timeout, 30*time.Second)
	c.Limits.Concurrency = cmp.Or(c.Limits.Concurrency, 64)
	c.Log = cmp.Or(c.Log, slog.Default())
	if c.Clock == nil {
		c.Clock = delaybuckets.WallClock{}
	}
	return c
}

func (c Config) has(role Role) bool { return slices.Contains(c.Roles, role) }

var topicName = regexp.MustCompile(`^[a-zA-Z0-9._-]{1,200}$`)

// Validate checks the settings, but not that the brokers and the gateway are given. Each error starts with its key.
func (c Config) Validate() error {
	c = c.withDefaults()
	var errs []error
	require := func(ok bool, format string, args ...any) {
		if !ok {
			errs = append(errs, fmt.Errorf(format, args...))
		}
	}
	for _, role := range c.Roles {
		require(slices.Contains(Roles(), role), "roles: there is no role %q; use any of %v", role, Roles())
	}
	k := c.Kafka
	require(k.TopicPrefix == "" || topicName.MatchString(k.TopicPrefix),
		"kafka.topic_prefix: use at most 200 letters, digits, dots, dashes and underscores")
	require(k.Partitions >= 1 && k.Partitions <= 1024, "kafka.partitions: use 1 to 1024")
	require(k.Replication >= 0 && k.Replication <= 9, "kafka.replication: use 1 to 9, or leave it out")
	require(k.Encoding == schemas.Avro || k.Encoding == schemas.JSON, "kafka.encoding: use avro or json, not %q", k.Encoding)
	uses := map[string]int{}
	for _, spec := range k.Names().Specs(k.Names().Buckets()) {
		uses[spec.Name]++
	}
	inputs := append(schemas.Kinds(), topics.Inputs)
	for kind, name := range k.Inputs {
		require(slices.Contains(inputs, kind), "kafka.inputs.%s: there is no such input; use any of %v", kind, inputs)
		require(topicName.MatchString(name), "kafka.inputs.%s: %q is not a topic name", kind, name)
		require(uses[name] <= 1, "kafka.inputs.%s: %s has another use; each kind of event needs a topic of its own", kind, name)
	}
	for i, source := range c.Sources {
		require(uses[source.Topic] == 0, "sources[%d].topic: recoup has a topic of its own named %s; "+
			"set kafka.topic_prefix, which renames recoup's topics and not yours", i, source.Topic)
	}
	l := c.Limits
	require(l.Timeout > 0 && l.Timeout <= 5*time.Minute, "gateway.timeout: use more than 0s and at most 5m")
	require(l.Concurrency >= 1 && l.Concurrency <= 10_000, "gateway.concurrency: use 1 to 10000")
	require(l.Rate == 0 || l.Rate >= 0.1, "gateway.rate: use 0 for no limit, or at least 0.1 calls a second")
	_, startErr := k.startAt()
	_, err := policy.New(c.Policy)
	_, sourcesErr := mapping.Compile(c.Sources)
	return errors.Join(append(errs, startErr, err, sourcesErr, c.Delivery.validate(), k.validateRegistry())...)
}
