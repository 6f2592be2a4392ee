package webhook

import (
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// The topics that all endpoints share, before any prefix.
const (
	LogTopic    = "webhook.deliveries"
	HealthTopic = "webhook.health"
)

// QueueTopic holds an endpoint's due retries and its replays. The name is without the prefix.
func QueueTopic(endpoint string) string { return "webhook.retry." + endpoint }

// Group is an endpoint's consumer group, without the prefix.
func Group(endpoint string) string { return "recoup.webhook." + endpoint }

// Sources returns the full names of the topics that the endpoint's events come from.
func (e Endpoint) Sources(names topics.Names) []string {
	sources := []string{names.Of(topics.Status), names.Of(topics.Events)}
	if e.WantsNotices() {
		sources = append(sources, names.Of(schemas.NoticeSchema))
	}
	return sources
}

// Specs returns the topics that the endpoints need. None deletes by age, since an endpoint may be disabled for any
// length of time; so none holds contact details.
func Specs(names topics.Names, endpoints []Endpoint) []topics.Spec {
	if len(endpoints) == 0 {
		return nil
	}
	specs := []topics.Spec{
		{Name: names.Of(LogTopic), Retention: topics.Forever},
		{Name: names.Of(HealthTopic), Partitions: 1, Compact: true},
	}
	for _, e := range endpoints {
		specs = append(specs, topics.Spec{Name: names.Of(QueueTopic(e.Name)), Retention: topics.Forever})
	}
	return specs
}
