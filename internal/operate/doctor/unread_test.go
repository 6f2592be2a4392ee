package doctor_test

import (
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/operate/doctor"
)

func TestAnUnreadFieldThatRestrainsAChargeComesWithItsLine(t *testing.T) {
	t.Parallel()
	brokers := testkit.Fake(t, kfake.SeedTopics(1, "shop")).ListenAddrs()
	produce(t, connect(t, brokers), 0,
		failure(1, "}", `,"collectedBy":"hush","attempt_id":null,"amount_remaining":1,"decline":{"code":"stolen_card"}}`),
		failure(2, "}", `,"collectedBy":"hush","collection":"automatic","decline-code":"05"}`),
		`{"before":null,"op":"c","source":{"connector":"postgresql"},"after":`+payment(1, "}", `,"amount_remaining":500,"decline":"none"}`)+"}")
	examine := func(changes ...string) *visit {
		return newVisit(t).examine(0, "kafka: {brokers: [%s]}%s", brokers[0], strings.NewReplacer(changes...).Replace(shop))
	}
	v := examine().finds(doctor.Warning, "map[0] does not read", "`collected_by: value.collectedBy`").
		finds(doctor.Warning, "map[0] does not read", "`collection: value.collection`").
		finds(doctor.Warning, "map[1] does not read", "`amount_remaining: value.amount_remaining`").neverSays("hush")
	if got := strings.Count(v.text, "does not read"); got != 3 {
		t.Errorf("want 3 such warnings:\n%s", v.text)
	}
	examine("decline.code: value.reason", "collected_by: value.collectedBy", `"declined"`, `"declined" && value.?collection.orValue("") != "x"`).
		finds(doctor.Warning, "`decline.code: value[\"decline-code\"]`").
		neverSays("`decline: value.decline`", "field collectedBy", "field collection")
}
