package codec

import (
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/recoup/recoup/schemas"
)

func TestAFramedRecordNamesItsOwnKind(t *testing.T) {
	s := newSetup(t)
	s.registry.SeedSchema("voided", 1, 8, sr.Schema{Schema: strings.Replace(theirs, "Paid", "InvoiceVoided", 1)})
	s.registry.SeedSchema("json", 1, 9, sr.Schema{Schema: "{}", Type: sr.TypeJSON})
	const text = `{"type":"invoice.voided","invoice_id":"in_1","customer_id":"c","event_id":"e","occurred_at":"2027-03-01T09:00:00Z"}`
	for id, body := range map[uint32][]byte{8: avro(theirs, paid), 9: []byte(text)} {
		if in, err := s.DecodeInput(t.Context(), "", framed(id, body)); err != nil || in.Kind() != schemas.KindInvoiceVoided {
			t.Errorf("schema %d gives %s: %v", id, in.Kind(), err)
		}
	}
	if _, err := s.DecodeInput(t.Context(), "", framed(7, avro(theirs, paid))); err == nil || !strings.HasPrefix(err.Error(), "type:") {
		t.Errorf("a record of no known kind gives %v", err)
	}
}
