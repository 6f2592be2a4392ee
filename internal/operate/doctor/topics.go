package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/recoup/recoup/topics"
)

// trouble is why a topic could not be described, or nil.
func (c *cluster) trouble(topic string) error { return kerr.ErrorForCode(c.described[topic].ErrorCode) }

// checkTopics leaves the topics that may not be described to checkRights.
func (c *cluster) checkTopics(ctx context.Context) section {
	s := section{name: "topics"}
	var existing, missing int
	var creatable []topics.Spec
	hidden := lack{resource: "topic", operation: kmsg.ACLOperationCreate}
	for _, spec := range c.specs() {
		switch err := c.trouble(spec.Name); {
		case errors.Is(err, kerr.TopicAuthorizationFailed):
			if !spec.Foreign {
				hidden.names = append(hidden.names, spec.Name)
			}
			continue
		case errors.Is(err, kerr.UnknownTopicOrPartition) && spec.Foreign:
			s.add(Fault, fmt.Sprintf("%s does not exist, and recoup never creates a source or a renamed input", spec.Name), c.findTopic(ctx, spec.Name))
		case errors.Is(err, kerr.UnknownTopicOrPartition):
			missing++
		case err != nil:
			s.add(Fault, fmt.Sprintf("%s: %v", spec.Name, err), "check the name, and see the brokers' logs")
		case slices.ContainsFunc(c.described[spec.Name].Partitions, func(p kmsg.MetadataResponseTopicPartition) bool { return p.Leader < 0 }):
			s.add(Fault, spec.Name+" has a partition with no leader", "start the brokers that hold its replicas")
		default:
			existing++
		}
		creatable = append(creatable, spec)
	}
	if len(hidden.names) > 0 {
		s.add(Warning, fmt.Sprintf("recoup may not describe %s, which may or may not exist: %s", count(len(hidden.names), "topic"), some(hidden.names, 3)),
			"grant the rights under ACLs below; if recoup is to create the topics too, "+c.grant(hidden))
	}
	p, err := c.pipeline(c.kafka.Brokers)
	if err != nil {
		return s.skipped("the settings under kafka are wrong")
	}
	var created []string
	if missing > 0 {
		created = c.rehearse(ctx, &s, creatable)
	}
	problems, err := p.CheckTopics(ctx)
	if err != nil {
		s.add(Fault, "the topics' settings could not be checked: "+err.Error(), slowKafka)
	}
	const fix = "make the topic as docs/reference/topics.md describes it"
	for _, problem := range problems {
		trouble := c.trouble(problem.Topic)
		switch {
		case problem.Missing, errors.Is(trouble, kerr.TopicAuthorizationFailed): // these have been told
		case problem.Topic == c.kafka.Names().Of(topics.State) && problem.Unsafe: // its loss is a problem even if it can be created
			s.failed(Fault, problem.String(), "recover the state as docs/operating/recovering.md says, before recoup is started")
		case trouble != nil && (problem.Unsafe || slices.Contains(created, problem.Topic)): // so have these
		case problem.Unsafe:
			s.failed(Fault, problem.String(), fix)
		default:
			s.failed(Warning, problem.String(), fix)
		}
	}
	if existing > 0 && !slices.ContainsFunc(s.findings, func(f Finding) bool { return f.Level != OK }) {
		s.add(OK, "nothing is wrong with the "+count(existing, "existing topic"), "")
	}
	return s
}

// rehearse returns the missing topics that the first start would create.
func (c *cluster) rehearse(ctx context.Context, s *section, specs []topics.Spec) []string {
	layout := topics.Layout{Partitions: cmp.Or(c.kafka.Partitions, topics.DefaultPartitions), Replication: c.kafka.Replication}
	created, err := topics.Rehearse(ctx, c.admin, specs, layout)
	if err == nil {
		if len(created) > 0 {
			s.add(OK, fmt.Sprintf("the cluster will let recoup create %s when it starts", count(len(created), "missing topic")), "")
		}
		return created
	}
	text, fix, _ := strings.Cut(err.Error(), "\n")
	switch {
	case errors.Is(err, kerr.TopicAuthorizationFailed), errors.Is(err, kerr.ClusterAuthorizationFailed):
		refused := lack{resource: "topic", operation: kmsg.ACLOperationCreate}
		for _, spec := range specs {
			if !spec.Foreign && c.trouble(spec.Name) != nil && !slices.Contains(created, spec.Name) {
				refused.names = append(refused.names, spec.Name)
			}
		}
		fix = "have an administrator run `recoup topics create`, or " + c.grant(refused)
	case errors.Is(err, kerr.InvalidReplicationFactor):
		fix = "set kafka.replication to no more than the number of brokers, or leave it out"
	}
	s.add(Fault, "recoup could not "+strings.TrimSpace(text), cmp.Or(fix, slowKafka))
	return created
}

// findTopic says what to do about a topic of someone else's that is not there.
func (c *cluster) findTopic(ctx context.Context, name string) string {
	if c.file.Embedded() {
		return "set kafka.brokers to the cluster that has the topic"
	}
	const fix = "correct the name, which takes no prefix, or create the topic"
	all, _ := c.admin.ListTopics(ctx) // the fix does without
	for _, other := range all.Names() {
		if levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(other)) <= 2 {
			return fmt.Sprintf("%s; did you mean %s?", fix, other)
		}
	}
	return fix
}
