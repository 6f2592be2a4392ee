package train

import (
	"testing"

	"github.com/recoup/recoup/schemas"
)

func TestNothingIsLearnedFromShadowInvoices(t *testing.T) {
	events := attempts(10)
	for i := range events[1:] {
		events[i].CollectedBy = schemas.ShadowPrefix + "billing"
	}
	if n := len(collect(NewData(), events).chains); n != 1 {
		t.Errorf("%d chains were kept, want only the one that is recoup's", n)
	}
}
