package dunning

import (
	"time"

	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/internal/dunning/rules"
	"github.com/recoup/recoup/processor/internal/stops"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// The names, before any prefix.
const (
	StateTopic = "dunning.state"
	FeedGroup  = wire.DunningFeedGroup

	inboxTopic = wire.DunningInbox
	group      = wire.DunningGroup
)

const day = 24 * time.Hour

// OutputSpecs are apart from Specs because an endpoint may ask for notices while dunning is off.
func OutputSpecs(names topics.Names) []topics.Spec {
	return []topics.Spec{{Name: names.Of(schemas.NoticeSchema), Retention: 3 * day}, stops.Spec(names)}
}

// Specs returns dunning's own topics. Both hold contact details, so both delete by age.
func Specs(names topics.Names) []topics.Spec {
	return []topics.Spec{
		{Name: names.Of(inboxTopic), Keyed: true, Retention: 7 * day, LeastRetention: 3 * day},
		{Name: names.Of(StateTopic), Keyed: true, Compact: true, Retention: rules.Memory + day, LeastRetention: rules.Memory},
	}
}

// Sources returns the topics that the feed reads.
func Sources(names topics.Names) []string {
	return []string{names.Of(topics.Inbox), names.Of(topics.Events), names.Of(topics.Status)}
}
