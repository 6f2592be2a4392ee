package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/internal/files/eventfile"
	"github.com/recoup/recoup/schemas"
)

func fileFlags(cmd *cobra.Command) *eventfile.Options {
	o, flags := &eventfile.Options{}, cmd.Flags()
	flags.StringVar(&o.Encoding, "encoding", "", "the code page of a file that is not Unicode, such as windows-1250 or shift_jis")
	flags.StringVar(&o.DateOrder, "date-order", "", "how to read dates such as 03/04/2027 or 13/04/27: dmy or mdy")
	flags.StringVar(&o.Amounts, "amounts", "", "whether amounts are minor (1999) or major (19.99) units; plain digits default to minor")
	flags.StringVar(&o.Timezone, "timezone", "", "the IANA zone of times that name none, such as Europe/Paris")
	flags.StringArrayVar(&o.Map, "map", nil, "read a field from a column or JSON key, as `FIELD=COLUMN`; the field status tells failures from other rows; may be repeated")
	flags.StringArrayVar(&o.Set, "set", nil, "give a field a value wherever the file has none, as `FIELD=VALUE`; may be repeated")
	flags.StringArrayVar(&o.Ignore, "ignore", nil, "leave a `COLUMN` or JSON key out, with no warning; may be repeated")
	flags.StringSliceVar(&o.Failed, "failed", nil, "the `STATUSES` that mean a failure, separated by commas; by default failed and declined")
	return o
}

// eventFile is a file whose every event has been found valid.
type eventFile struct {
	app  *app
	file *os.File
	name string
	// kind is empty if each event names its own.
	kind    schemas.Kind
	options eventfile.Options
	count   int
	reading eventfile.Reading
	// nearMisses are in the order of their first lines.
	nearMisses []nearMiss
}

// nearMiss is all of a file's near misses of one kind.
type nearMiss struct {
	kind             schemas.NearMiss
	firstLine, count int
}

// openEvents reads the whole of path, or of standard input for "-", and reports its faults. The caller closes it.
func (a *app) openEvents(ctx context.Context, path string, kind schemas.Kind, options eventfile.Options) (*eventFile, error) {
	if err := options.Validate(); err != nil {
		return nil, usageError{err}
	}
	options.Classify = func(f *schemas.PaymentFailed) classifier.Result {
		return classifier.Classify(f.Decline, f.PaymentMethod)
	}
	if policies, err := a.policies(); err == nil { // each command that needs the policy reports its faults
		options.Classify = func(f *schemas.PaymentFailed) classifier.Result {
			return policies.For(f).Classify(f.Decline, f.PaymentMethod)
		}
	}
	file, err := a.openSeekable(path)
	if err != nil {
		return nil, err
	}
	if path == "-" {
		path = "standard input"
	}
	f := &eventFile{app: a, file: file, name: path, kind: kind, options: options}
	if err := f.check(ctx); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// openSeekable copies a pipe to a file that has no name, because the input is read twice.
func (a *app) openSeekable(path string) (*os.File, error) {
	source := a.In
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, usageError{err}
		}
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return file, nil
		}
		defer file.Close()
		source = file
	}
	spool, err := os.CreateTemp("", "recoup-*")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(spool.Name()) // it lives on until it is closed
	if _, err := io.Copy(spool, source); err != nil {
		spool.Close()
		return nil, fmt.Errorf("read %s: %w", path, err)
	}
	return spool, nil
}

func (f *eventFile) check(ctx context.Context) error {
	const mostShown = 20
	faults, name, options, now := 0, f.name, f.options, time.Now()
	options.Warn = func(err error) { fmt.Fprintf(f.app.Err, "%s: warning: %v\n", name, err) }
	options.Explain = func(r eventfile.Reading) { f.reading = r }
	err := f.read(ctx, "checking", options, func(event eventfile.Event, err error) error {
		_, atALine := errors.AsType[*eventfile.Error](err)
		if err == nil {
			f.count++
			f.noteNearMisses(event, now)
		} else if faults++; faults <= mostShown || !atALine { // what ends the reading may explain the rest
			fmt.Fprintf(f.app.Err, "%s: %v\n", name, err)
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case faults > 0:
		return fmt.Errorf("%s has %s, so none of it was used", name, plural(faults, "fault"))
	case f.count == 0 && len(f.reading.Failed) > 0 && len(f.reading.PassedOver) > 0:
		f.tellOfPassedOver()
		return fmt.Errorf("%s holds no failure that is still owed; the statuses taken for failures were %s, and --failed names others",
			name, strings.Join(f.reading.Failed, " and "))
	case f.count == 0:
		return fmt.Errorf("%s holds no events", name)
	}
	return nil
}

func (f *eventFile) tellOfPassedOver() {
	for _, p := range f.reading.PassedOver {
		fmt.Fprintf(f.app.Err, "%s: passed over %s\n", f.name, passedOver(p))
	}
}

func passedOver(p eventfile.PassedOver) string {
	return fmt.Sprintf("%s %s, from line %d", plural(p.Count, "row"), p.Why, p.FirstLine)
}

func (f *eventFile) noteNearMisses(event eventfile.Event, now time.Time) {
	for _, kind := range event.Input.NearMisses(now) {
		if i := slices.IndexFunc(f.nearMisses, func(m nearMiss) bool { return m.kind == kind }); i >= 0 {
			f.nearMisses[i].count++
		} else {
			f.nearMisses = append(f.nearMisses, nearMiss{kind, event.Line, 1})
		}
	}
}

func (f *eventFile) warnOfNearMisses() {
	for _, m := range f.nearMisses {
		fmt.Fprintf(f.app.Err, "%s: warning: %s, from line %d: %s\n", f.name, plural(m.count, "event"), m.firstLine, m.kind.Advice())
	}
}

// each passes every event to fn, under a progress bar if label is not empty.
func (f *eventFile) each(ctx context.Context, label string, fn func(eventfile.Event) error) error {
	return f.read(ctx, label, f.options, func(event eventfile.Event, err error) error {
		if err != nil {
			return fmt.Errorf("the file changed while it was read: %w", err)
		}
		return fn(event)
	})
}

func (f *eventFile) read(ctx context.Context, label string, options eventfile.Options, fn func(eventfile.Event, error) error) error {
	info, err := f.file.Stat()
	if err != nil {
		return err
	}
	var source io.Reader = io.NewSectionReader(f.file, 0, info.Size())
	if label != "" {
		bar := newProgressBar(f.app.Err, label, info.Size())
		defer bar.Close()
		source = io.TeeReader(source, bar)
	}
	for event, err := range eventfile.Read(source, f.kind, options) {
		if err := cmp.Or(ctx.Err(), fn(event, err)); err != nil {
			return err
		}
	}
	return nil
}

func (f *eventFile) Close() { f.file.Close() }

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
