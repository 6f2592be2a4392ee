package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/topics"
)

// lack is a right that recoup does not have, of those in docs/operating/kafka-security.md.
type lack struct {
	// resource is as kafka-acls names it.
	resource  string
	operation kmsg.ACLOperation
	// literal is set for a topic that takes no prefix.
	literal bool
	// cost says what is lost, if recoup runs without the right.
	cost  string
	names []string
}

// audit collects the lacks, and the resources whose rights the broker does not tell.
type audit struct {
	lacks  []lack
	untold []string
}

// need takes rights as the broker sends them, with a bit for each operation.
func (a *audit) need(l lack, name string, rights int32) {
	if rights == math.MinInt32 {
		if !slices.Contains(a.untold, name) {
			a.untold = append(a.untold, name)
		}
		return
	} else if rights&(1<<l.operation|1<<kmsg.ACLOperationAll) != 0 {
		return
	}
	i := slices.IndexFunc(a.lacks, func(known lack) bool {
		return known.resource == l.resource && known.operation == l.operation && known.literal == l.literal && known.cost == l.cost
	})
	if i < 0 {
		i, a.lacks = len(a.lacks), append(a.lacks, l)
	}
	a.lacks[i].names = append(a.lacks[i].names, name)
}

func (c *cluster) checkRights(ctx context.Context) section {
	s := section{name: "ACLs"}
	if c.file.Embedded() {
		return s
	}
	var a audit
	for _, spec := range c.specs() {
		c.auditTopic(&a, spec)
	}
	groups := c.groups()
	var ids []string
	for _, group := range groups {
		ids = append(ids, group+".ID")
	}
	patience, cancel := context.WithTimeout(ctx, 2*c.Timeout)
	defer cancel()
	var groupErr error
	var finding sync.WaitGroup
	finding.Go(func() { _, groupErr = findCoordinators(ctx, patience, c.admin.FindGroupCoordinators, groups) })
	refused, txnErr := findCoordinators(ctx, patience, c.admin.FindTxnCoordinators, ids)
	if finding.Wait(); groupErr == nil {
		groupErr = c.auditGroups(ctx, &a, groups)
	}
	for _, id := range refused {
		a.need(lack{resource: "transactional-id", operation: kmsg.ACLOperationWrite}, id, 0)
	}
	if groupErr != nil {
		s.add(Fault, "the cluster does not serve recoup's consumer groups: "+groupErr.Error(),
			"with fewer than 3 brokers, lower their offsets.topic.replication.factor; otherwise "+slowKafka)
	}
	if txnErr != nil {
		s.add(Fault, "the cluster does not serve recoup's transactions: "+txnErr.Error(),
			"with fewer than 3 brokers, lower their transaction.state.log.replication.factor and transaction.state.log.min.isr; otherwise "+slowKafka)
	}
	for _, l := range a.lacks {
		text := fmt.Sprintf("recoup lacks %s on %s: %s", operationName(l.operation), count(len(l.names), strings.ReplaceAll(l.resource, "-", " ")), some(l.names, 3))
		if l.cost == "" {
			s.add(Fault, text, c.grant(l))
		} else {
			s.add(Warning, text, c.grant(l), l.cost)
		}
	}
	if len(s.findings) == 0 {
		s.add(OK, "no right was found to be missing", "")
	}
	if len(a.untold) > 0 {
		s.add(Note, "the broker does not list the rights to these, so only Describe was checked: "+some(a.untold, 3), "")
	}
	s.add(Note, "on the transactional ids only Describe was checked, since only starting a producer would show Write", "")
	return s
}

func (c *cluster) auditTopic(a *audit, spec topics.Spec) {
	rights := c.described[spec.Name].AuthorizedOperations
	if errors.Is(c.trouble(spec.Name), kerr.TopicAuthorizationFailed) {
		rights = 0
	} else if c.trouble(spec.Name) != nil && rights == 0 {
		rights = math.MinInt32 // it may be described, so that is no true list
	}
	need := func(operation kmsg.ACLOperation, cost string) {
		a.need(lack{resource: "topic", operation: operation, literal: spec.Foreign, cost: cost}, spec.Name, rights)
	}
	if spec.Optional {
		need(kmsg.ACLOperationRead, "It runs without that topic, and hears of no changed amount, reversal or pause there.")
	} else {
		need(kmsg.ACLOperationRead, "")
	}
	switch {
	case spec.Foreign:
	case spec.Input:
		need(kmsg.ACLOperationWrite, "`recoup send`, `recoup dlq redrive` and the ingest routes fail without it.")
	default:
		need(kmsg.ACLOperationWrite, "")
		need(kmsg.ACLOperationDescribeConfigs, "A retention that loses work would go unseen.")
	}
	if strings.HasPrefix(spec.Name, c.kafka.Names().Of(webhook.QueueTopic(""))) && !spec.Foreign {
		need(kmsg.ACLOperationDelete, "Finished retries of webhooks are never trimmed.")
	}
}

// groups lists the consumer groups. A transactional id is a group's name and a process's id.
func (c *cluster) groups() []string {
	groups := []string{wire.IntakeGroup, wire.HistoryGroupOf(c.mappings().Digest()), wire.DeciderGroup, wire.BucketsGroup, wire.ChargerGroup}
	for _, endpoint := range c.file.Delivery.Webhooks {
		groups = append(groups, webhook.Group(endpoint.Name))
	}
	if c.file.Delivery.Dunning.Enabled {
		groups = append(groups, wire.DunningGroup, wire.DunningFeedGroup)
	}
	for i := range groups {
		groups[i] = c.kafka.TopicPrefix + groups[i]
	}
	return groups
}

func (c *cluster) auditGroups(ctx context.Context, a *audit, groups []string) error {
	req := kmsg.NewPtrDescribeGroupsRequest()
	req.Groups, req.IncludeAuthorizedOperations = groups, true
	rights := map[string]int32{}
	for _, shard := range c.client.RequestSharded(ctx, req) {
		if errors.Is(shard.Err, kerr.GroupAuthorizationFailed) {
			continue
		} else if shard.Err != nil {
			return shard.Err
		}
		for _, group := range shard.Resp.(*kmsg.DescribeGroupsResponse).Groups {
			if group.ErrorCode != kerr.GroupAuthorizationFailed.Code {
				rights[group.Group] = group.AuthorizedOperations
			}
		}
	}
	for _, group := range groups {
		a.need(lack{resource: "group", operation: kmsg.ACLOperationRead}, group, rights[group])
	}
	return nil
}

// findCoordinators returns the names that may not be described. It asks again until patience ends, since a cluster only
// appoints its coordinators when it is first asked for one.
func findCoordinators(ctx, patience context.Context, find func(context.Context, ...string) kadm.FindCoordinatorResponses, names []string) (refused []string, err error) {
	for {
		refused, err = nil, nil
		for _, answer := range find(ctx, names...).Sorted() {
			if errors.Is(answer.Err, kerr.TransactionalIDAuthorizationFailed) || errors.Is(answer.Err, kerr.GroupAuthorizationFailed) {
				refused = append(refused, answer.Name)
			} else {
				err = cmp.Or(err, answer.Err)
			}
		}
		if !kerr.IsRetriable(err) || sleep.For(patience, 200*time.Millisecond) != nil {
			return refused, err
		}
	}
}

// grant returns the fix of a lack. Without a prefix, recoup's topics can only be named one by one.
func (c *cluster) grant(l lack) string {
	prefix := c.kafka.TopicPrefix
	switch {
	case l.resource != "topic":
		prefix = cmp.Or(prefix, "recoup.")
	case l.operation == kmsg.ACLOperationDelete:
		prefix += webhook.QueueTopic("")
	}
	resources := fmt.Sprintf("--resource-pattern-type prefixed --%s %s", l.resource, prefix)
	if l.literal || prefix == "" {
		resources = "--topic " + strings.Join(l.names, " --topic ")
	}
	user := "USER"
	if sasl := c.file.Kafka.SASL; sasl != nil {
		user = cmp.Or(sasl.Username, user)
	}
	return fmt.Sprintf("grant the right, and remove any ACL that denies it:\nkafka-acls.sh --bootstrap-server %s --command-config admin.properties "+
		"--add --allow-principal User:%s %s --operation %s", c.kafka.Brokers[0], user, resources, operationName(l.operation))
}

// operationName turns DESCRIBE_CONFIGS into DescribeConfigs.
func operationName(operation kmsg.ACLOperation) (name string) {
	for word := range strings.SplitSeq(operation.String(), "_") {
		name += word[:1] + strings.ToLower(word[1:])
	}
	return name
}
