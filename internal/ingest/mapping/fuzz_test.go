package mapping_test

import (
	"encoding/json"
	"errors"
	"math/big"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/schemas"
)

// FuzzRead wants the same answer twice, and suspects with every fault.
func FuzzRead(f *testing.F) {
	f.Add(declinedJSON, "")
	f.Add(string(structured("ended", quoted(declinedJSON)).Value), "")
	f.Add(`{"before":null,"op":"c","after":{`+ownNames+`,"amount":1,"metadata":{"a":1.5},"signals":{"a":1},"decline":"{\"code\":5}"}}`, "failed")
	set := compile(f, declined, mapping.Rule{When: `headers.type == "failed" || value.lines.exists(l, l.n > 1.5)`, Kind: schemas.KindPaymentFailed})
	f.Fuzz(func(t *testing.T, value, header string) {
		event, err := set.Read(t.Context(), plain, "", record(value, "type", header))
		if again := outcome(set.Read(t.Context(), plain, "", record(value, "type", header))); again != outcome(event, err) {
			t.Fatalf("first %s, then %s", outcome(event, err), again)
		}
		if fault, ok := errors.AsType[*mapping.Fault](err); err != nil && !mapping.PassedOver(err) && (!ok || len(fault.Suspects) == 0) {
			t.Fatalf("nothing would be held for %v", err)
		}
		_, _ = mapping.Set{}.Read(t.Context(), plain, "", record(value, "ce_type", header))
	})
}

// FuzzNumbers compares amounts and times with math/big.
func FuzzNumbers(f *testing.F) {
	for _, seed := range []string{"19.99", "1e2", "0.29", "-0", "1999E-2", "19.999", "1798761600.123", "1798761600123456", "0x10", "1/2"} {
		f.Add(seed)
	}
	amounts := compile(f, mapping.Rule{Kind: schemas.KindInvoiceUpdated, Fields: map[string]string{"amount": `minor(value.x, "USD")`}})
	times := compile(f, mapping.Rule{Kind: schemas.KindInvoiceVoided, Fields: map[string]string{"occurred_at": "value.x"}})
	modest := regexp.MustCompile(`^-?\d{1,99}(\.\d{1,99})?([eE][-+]?\d{1,2})?$`)
	f.Fuzz(func(t *testing.T, text string) {
		forms := []string{quoted(text)}
		if !modest.MatchString(text) {
			event, err := amounts.Read(t.Context(), plain, "", record(`{`+ownNames+`,"x":`+forms[0]+`}`))
			if err == nil && strings.Trim(strings.TrimSpace(text), "0123456789.eE+-") != "" {
				t.Fatalf("%q is no number, but gave %d", text, event.InvoiceUpdated.Amount)
			}
			return
		}
		if json.Valid([]byte(text)) {
			forms = append(forms, text)
		}
		n, _ := new(big.Rat).SetString(text)
		for _, x := range forms {
			r := record(`{` + ownNames + `,"x":` + x + `}`)
			cents := new(big.Rat).Mul(n, big.NewRat(100, 1))
			fits := cents.IsInt() && cents.Sign() >= 0 && cents.Num().BitLen() <= 53
			if event, err := amounts.Read(t.Context(), plain, "", r); fits != (err == nil) || fits && event.InvoiceUpdated.Amount != cents.Num().Int64() {
				t.Fatalf("%s gave %s", x, outcome(event, err))
			}
			var want time.Time
			for _, perSecond := range []int64{1, 1e3, 1e6, 1e9} {
				ms := new(big.Rat).Mul(n, big.NewRat(1000, perSecond))
				if whole := new(big.Int).Quo(ms.Num(), ms.Denom()); whole.IsInt64() && whole.Int64() >= 1e11 && whole.Int64() < 7289654400e3 {
					want = time.UnixMilli(whole.Int64())
				}
			}
			if event, err := times.Read(t.Context(), plain, "", r); !event.Envelope().OccurredAt.Equal(want) {
				t.Fatalf("%s gave %s, want %v", x, outcome(event, err), want)
			}
		}
	})
}

func BenchmarkRead(b *testing.B) {
	set := compile(b, always(`headers.type == "ended"`, schemas.KindSubscriptionCancelled), declined)
	byHeader := compile(b, always(`value.live && headers.type == "ended"`, schemas.KindSubscriptionCancelled))
	own := strings.TrimSuffix(strings.TrimPrefix(declinedEvent, `{"failed":`), "}")
	viewed := `{"name":"page_viewed","id":1,"ts":1798761600123,"page":{"path":"/pricing","referrer":"` + strings.Repeat("x", 300) + `"}}`
	for _, c := range []struct {
		name, value string
		set         mapping.Set
		want        error
	}{
		{"own JSON", own, mapping.Set{}, nil},
		{"own names", own, compile(b, mapping.Rule{Kind: schemas.KindPaymentFailed}), nil},
		{"mapped", declinedJSON, set, nil},
		{"CloudEvent", string(structured("declined", declinedJSON).Value), set, nil},
		{"irrelevant by value", viewed, set, mapping.ErrNoRule},
		{"irrelevant by header", viewed, byHeader, mapping.ErrNoRule},
	} {
		b.Run(c.name, func(b *testing.B) {
			r := record(c.value, "type", "other")
			for b.Loop() {
				if _, err := c.set.Read(b.Context(), plain, schemas.KindPaymentFailed, r); !errors.Is(err, c.want) {
					b.Fatal(err)
				}
			}
		})
	}
}
