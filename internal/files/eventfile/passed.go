package eventfile

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/recoup/recoup/schemas"
)

// standIns are the required fields of a failure, which a row that is passed over need not have.
var standIns = [][2]string{
	{"event_id", "-"}, {"occurred_at", "2020-01-01T00:00:00Z"}, {"customer_id", "-"}, {"invoice_id", "-"},
	{"payment_type", string(schemas.PaymentOneTime)}, {"amount", "1"}, {"currency", "JPY"},
}

// refusal reads only the decline and the method of a row that is passed over, just as those of a failure are read.
// It is nil if the row has no decline.
func (b *builder) refusal(rec record) (*schemas.PaymentFailed, error) {
	of := func(c cell, object string) bool { return c.parent == object || c.path() == object }
	if !slices.ContainsFunc(rec.cells, func(c cell) bool { return of(c, "decline") && c.text != "" && c.name != "vocabulary" }) {
		return nil, nil
	}
	rec.cells = slices.DeleteFunc(slices.Clone(rec.cells), func(c cell) bool { return !of(c, "decline") && !of(c, "payment_method") })
	for _, field := range standIns {
		b.put(&rec, field[0], field[1])
	}
	event, err := b.build(rec)
	return event.Input.Failed, err
}

// stray is a row that is no failure and names no invoice.
type stray struct {
	try
	status string
}

func (b *builder) stray(rec record, status string) stray {
	s := stray{try{currency: strings.ToUpper(rec.text("currency"))}, status}
	read := func(path string) string {
		if c, _ := rec.find(path); c.text != "" {
			if value, err := b.value(c, rec); err == nil {
				return strings.Trim(string(value), `"`)
			}
		}
		return ""
	}
	s.at, _ = time.Parse(time.RFC3339Nano, read("occurred_at"))
	if amount, err := strconv.ParseInt(read("amount"), 10, 64); err == nil {
		s.amount = amount
	} else {
		s.amount = anyAmount
	}
	return s
}

const anyAmount = -1

// mayBePaidBy takes what is not known for a match, and so too the same instant, since a file may have only dates.
func (d *debt) mayBePaidBy(s stray) bool {
	return slices.ContainsFunc(d.tries, func(t try) bool {
		return (s.at.IsZero() || !s.at.Before(t.at)) && (s.amount == anyAmount || s.amount == t.amount) && (s.currency == "" || s.currency == t.currency)
	})
}
