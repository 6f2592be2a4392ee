package intake

import (
	"log/slog"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/schemas"
)

func TestDoubtsOfProtobuf(t *testing.T) {
	const value = "\x00\x00\x00\x00\x07\x00" + "\x0a\x03cus\x12\x04in_1"
	if got, want := held(t, voided, "", value), "/cus/ /in_1/ unplaced"; got != want {
		t.Errorf("with no registry it holds %q, want %q", got, want)
	}

	registry := srfake.New()
	defer registry.Close()
	registry.SeedSchema("inputs", 1, 7, sr.Schema{
		Type: sr.TypeProtobuf, Schema: `syntax = "proto3"; message InvoiceUpdated { string customer_id = 1; string invoice_id = 2; }`,
	})
	reader := testkit.Must(codec.WithRegistry(schemas.JSON, codec.Registry{URL: registry.URL()}, time.Minute, slog.New(slog.DiscardHandler)))
	r := &kgo.Record{Value: []byte(value)}
	_, reason := reader.DecodeInput(t.Context(), "", r)
	if all := Doubts("", r, reason); len(all) != 1 || all[0].Kind != schemas.KindInvoiceUpdated || all[0].CustomerID != "cus" || all[0].InvoiceID != "in_1" {
		t.Errorf("parked for %q, it gives %+v", reason, all)
	}
}
