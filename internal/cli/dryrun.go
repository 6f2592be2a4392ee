package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"math/big"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/internal/files/eventfile"
	"github.com/recoup/recoup/schemas"
)

// digest sums up a file's events for a person. It holds no contact details.
type digest struct {
	classify func(*schemas.PaymentFailed) classifier.Result
	kinds    map[string]int
	// verdicts, types and totals are of the failures.
	verdicts, types map[string]int
	totals          map[string]*big.Int
	first           []string
}

// dryRun writes the events for a program, and what was understood for a person, who sees only that on a terminal.
func (a *app) dryRun(ctx context.Context, events *eventFile) error {
	d := digest{
		classify: events.options.Classify,
		kinds:    map[string]int{}, verdicts: map[string]int{}, types: map[string]int{}, totals: map[string]*big.Int{},
	}
	out := a.Out
	if isTerminal(out) {
		out = io.Discard
	}
	err := events.each(ctx, "", func(event eventfile.Event) error {
		d.add(event)
		line, err := inputJSON(events.kind, event.Input)
		if err == nil {
			_, err = fmt.Fprintf(out, "%s\n", line)
		}
		return err
	})
	if err != nil {
		return err
	}
	w := tabwriter.NewWriter(a.Err, 0, 0, 2, ' ', 0)
	writeReading(w, events)
	d.write(w)
	fmt.Fprintf(w, "\n%s found valid; nothing was sent\n", plural(events.count, "event"))
	return w.Flush()
}

func writeReading(w io.Writer, events *eventFile) {
	r := events.reading
	fmt.Fprintf(w, "\nRead %s as %s.\n\nColumns\n", events.name, r.Format)
	var leftOut []string
	for _, c := range r.Columns {
		if name := fmt.Sprintf("%.60q", c.Name); len(c.Fields) == 0 {
			leftOut = append(leftOut, name)
		} else {
			fmt.Fprintf(w, "  %s\t%s\n", name, strings.Join(c.Fields, ", "))
		}
	}
	for _, constant := range r.Constants {
		if name, _, _ := strings.Cut(constant, "="); strings.HasPrefix(name, "contact.") {
			constant = name
		}
		fmt.Fprintf(w, "  --set\t%s\n", constant)
	}
	if len(leftOut) > 0 {
		fmt.Fprintf(w, "  Left out: %s\n", strings.Join(leftOut, ", "))
	}
	if len(r.Failed) > 0 {
		fmt.Fprintf(w, "  A row is a failure if its status is %s.\n", strings.Join(r.Failed, " or "))
	}
	if len(r.PassedOver) > 0 {
		fmt.Fprintln(w, "\nPassed over")
	}
	for _, p := range r.PassedOver {
		fmt.Fprintf(w, "  %s\n", passedOver(p))
	}
}

func (d *digest) add(event eventfile.Event) {
	const mostShown = 5
	in, detail := event.Input, ""
	d.kinds[string(in.Kind())]++
	switch {
	case in.Failed != nil:
		f := in.Failed
		class := d.classify(f)
		verdict := string(class.Verdict)
		if f.Decline == nil {
			verdict += " (no decline)"
		} else if !class.Known {
			verdict += " (unknown code)"
		}
		d.verdicts[verdict]++
		d.types[string(f.PaymentType)]++
		total := cmp.Or(d.totals[f.Currency], new(big.Int))
		d.totals[f.Currency] = total.Add(total, big.NewInt(f.Amount))
		if f.Decline != nil && class.Known {
			verdict += " (" + class.Reason + ")"
		}
		detail = f.InvoiceID + "\t" + money.Format(f.Amount, f.Currency) + "\t" + verdict
	case in.Succeeded != nil:
		detail = in.Succeeded.InvoiceID + "\tpaid in full"
		if n := in.Succeeded.AmountRemaining; n > 0 {
			detail = fmt.Sprintf("%s\t%d minor units remain", in.Succeeded.InvoiceID, n)
		}
	case in.InvoiceUpdated != nil:
		detail = fmt.Sprintf("%s\t%d minor units are owed", in.InvoiceUpdated.InvoiceID, in.InvoiceUpdated.Amount)
	case in.Voided != nil:
		detail = in.Voided.InvoiceID
	case in.Cancelled != nil:
		detail = in.Cancelled.SubscriptionID
	}
	if e := in.Envelope(); len(d.first) < mostShown {
		line := fmt.Sprintf("line %d\t%s\t%s\t%s\t%s", event.Line, in.Kind(), e.OccurredAt.Format("2 Jan 2006 15:04:05 UTC"), e.CustomerID, detail)
		d.first = append(d.first, strings.TrimSuffix(line, "\t"))
	}
}

func (d *digest) write(w io.Writer) {
	fmt.Fprintf(w, "\nEvents\n  Kinds\t%s\n", counts(d.kinds))
	if len(d.totals) > 0 {
		fmt.Fprintf(w, "  Payment types\t%s\n  Verdicts\t%s\n", counts(d.types), counts(d.verdicts))
	}
	for _, currency := range slices.Sorted(maps.Keys(d.totals)) {
		if total := d.totals[currency]; total.IsInt64() {
			fmt.Fprintf(w, "  Total failed\t%s\n", money.Format(total.Int64(), currency))
		} else {
			fmt.Fprintf(w, "  Total failed\t%s minor units of %s\n", total, currency)
		}
	}
	fmt.Fprintf(w, "\nFirst events\n  %s\n", strings.Join(d.first, "\n  "))
}

func counts(byName map[string]int) string {
	var list []string
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		list = append(list, fmt.Sprintf("%d %s", byName[name], name))
	}
	return strings.Join(list, ", ")
}
