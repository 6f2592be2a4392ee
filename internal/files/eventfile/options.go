package eventfile

import (
	"errors"
	"fmt"
	"time"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/internal/files/textfile"
	"github.com/recoup/recoup/schemas"
)

// Options say what a file cannot. Each is the text of its flag; the zero value reads whatever has one meaning.
type Options struct {
	// Encoding is --encoding, such as windows-1250.
	Encoding string
	// DateOrder is --date-order: dmy or mdy.
	DateOrder string
	// Amounts is --amounts: minor or major.
	Amounts string
	// Timezone is --timezone: the IANA zone of times that name none.
	Timezone string
	// Map is --map, each as FIELD=COLUMN. The field status names the column that says whether a row is a failure.
	Map []string
	// Set is --set, each as FIELD=VALUE.
	Set []string
	// Ignore is --ignore: the columns that are left out on purpose.
	Ignore []string
	// Failed is --failed: the statuses that mean a failure.
	Failed []string

	// Classify, if set, judges a decline as the user's policy does.
	Classify func(*schemas.PaymentFailed) classifier.Result
	// Explain, if set, is told how the file was understood, once all of it has been read.
	Explain func(Reading)
	// Warn, if set, is told once of each thing that is passed over, such as a column that matches no field.
	Warn func(error)
}

const (
	dayFirst   = "dmy"
	monthFirst = "mdy"
	minorUnits = "minor"
	majorUnits = "major"
)

// Validate reports a flag with a wrong value. Read does so too; call this first to tell a wrong call from a bad file.
func (o Options) Validate() error {
	if _, err := textfile.Lookup(o.Encoding); err != nil {
		return fmt.Errorf("--encoding: %w", err)
	}
	if o.DateOrder != "" && o.DateOrder != dayFirst && o.DateOrder != monthFirst {
		return errors.New("--date-order must be dmy or mdy")
	}
	if o.Amounts != "" && o.Amounts != minorUnits && o.Amounts != majorUnits {
		return errors.New("--amounts must be minor or major")
	}
	if _, err := parseMapping(o, ""); err != nil {
		return err
	}
	_, err := o.location()
	return err
}

func (o Options) location() (*time.Location, error) {
	switch o.Timezone {
	case "":
		return nil, nil
	case "utc":
		return time.UTC, nil
	}
	zone, err := time.LoadLocation(o.Timezone)
	if err != nil {
		return nil, fmt.Errorf("--timezone: unknown zone %q; give UTC or an IANA name, such as Europe/Berlin", o.Timezone)
	}
	return zone, nil
}

// unreadable completes a sentence about text with bytes that could not be decoded.
func (o Options) unreadable() error {
	if o.Encoding != "" {
		return fmt.Errorf("has bytes that are not %s; try another --encoding", o.Encoding)
	}
	return errors.New("is not UTF-8, and its code page cannot be told; say which with --encoding, " +
		"such as windows-1252 (Western Europe, the Americas), windows-1250 or windows-1251")
}

func (o Options) classify(f *schemas.PaymentFailed) classifier.Result {
	if o.Classify != nil {
		return o.Classify(f)
	}
	return classifier.Classify(f.Decline, f.PaymentMethod)
}

func (o Options) warn(err error) {
	if o.Warn != nil {
		o.Warn(err)
	}
}
