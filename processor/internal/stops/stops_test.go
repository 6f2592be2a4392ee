package stops_test

import (
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/processor/internal/stops"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func TestAStopCoversOnlyTheNoticesBeforeIt(t *testing.T) {
	at := time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)
	for name, c := range map[string]struct {
		value        []byte
		coversThanks bool
	}{
		"a released stop of an invoice":     {[]byte(`{"customer_id":"cus","invoice_id":"in"}`), false},
		"a released stop of a subscription": {[]byte(`{"customer_id":"cus","subscription_id":"sub"}`), false},
		"a stop with a time":                {stops.Stop{CustomerID: "cus", InvoiceID: "in", Through: &at}.Record(topics.Names{}).Value, true},
	} {
		set := stops.NewSet()
		set.Add(&kgo.Record{Value: c.value, Timestamp: at})
		notice := schemas.Header{Type: schemas.NoticePaymentFailed, OccurredAt: at, CustomerID: "cus", SubscriptionID: "sub", InvoiceID: "in"}
		later, thanks, others := notice, notice, notice
		later.OccurredAt, thanks.Type, others.CustomerID = at.Add(time.Millisecond), schemas.NoticeRecovered, "other"
		if !set.Covers(notice) || set.Holds(notice) || set.Covers(later) || set.Covers(others) || set.Covers(thanks) != c.coversThanks {
			t.Errorf("%s covers the wrong notices", name)
		}
	}
}
