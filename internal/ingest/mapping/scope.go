package mapping

import (
	"errors"
	"slices"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"

	"github.com/recoup/recoup/internal/ingest/envelope"
	"github.com/recoup/recoup/internal/ingest/lazyjson"
	"github.com/recoup/recoup/internal/record/codec"
)

// scope is one record, as expressions see it.
type scope struct {
	record envelope.Record
	lists  map[*lazyjson.Value]ref.Val
	// steps is what the running expression has left to spend.
	steps int
	// missed says that the running expression looked for a field that is absent or null.
	missed bool
	// nullName is the last null field that the running expression read.
	nullName string
	// hidden says why the running expression may miss a field that the producer did send or have.
	hidden error
	// hiding is the member that hidden is about.
	hiding *lazyjson.Value
	// unavailable is set once the registry has failed. No verdict on the record counts then.
	unavailable error
}

// scopeName is how a function finds the scope. No expression can spell it.
const scopeName = "#scope"

func (s *scope) Parent() interpreter.Activation { return nil }

func (s *scope) ResolveName(name string) (any, bool) {
	if name == scopeName {
		return s, true
	}
	if !slices.Contains(variables, name) {
		return nil, false
	}
	v, err := s.variable(name)
	if err != nil {
		return types.WrapErr(s.cannotRead(err)), true
	}
	if v.Kind() == lazyjson.Null {
		s.missed, s.nullName = true, name
	}
	return s.value(v), true
}

func (s *scope) variable(name string) (*lazyjson.Value, error) {
	switch name {
	case "value":
		p, err := s.record.Payload()
		return p.Value, err
	case "key":
		return s.record.Key()
	case "headers":
		return s.record.Headers(), nil
	case "ce":
		return s.record.Attributes()
	}
	return nil, errType // the name of a type, such as int
}

func (s *scope) cannotRead(err error) error {
	if errors.Is(err, codec.ErrUnavailable) {
		s.unavailable = err
	}
	return unreadable{err}
}

// unreadable is the error of an expression that needs a part of the record that cannot be read.
type unreadable struct{ error }

func (u unreadable) Unwrap() error { return u.error }

// missing is the error of an expression that needs a field which is absent or null.
type missing struct {
	// name is the field's, if it is known.
	name string
	null bool
	// result says that the expression ran to its end, and gave nothing.
	result bool
}

func (m missing) Error() string {
	switch {
	case m.name == "":
		return "something that the expression needs is missing or null"
	case m.null:
		return "the record's " + m.name + " is null"
	}
	return "the record has no " + m.name
}

// metNull is the error of an operation on a null.
func metNull() ref.Val { return types.WrapErr(missing{null: true}) }

// problem is any other error of an expression's that quotes no value.
type problem string

func (p problem) Error() string { return string(p) }

const (
	errType        = problem("a value has the wrong type for what is done with it")
	errShape       = problem("a field is looked for in something that is no object, or a key in a table that lacks it")
	errUnconverted = problem("a text is compared with a number, or a time with something else; convert it with double() or timestamp()")
	errNoBefore    = problem("the change event does not show the row as it was; give the table REPLICA IDENTITY FULL, or test only the new row")
	errJSONText    = problem("a field is looked for in a text that holds JSON; read it with json(), as in json(value.details).code")
	errAlike       = problem(`two values that are compared differ only in type, as 7 and "7" do, or 1 and true; write the constant as the record does`)
	errCost        = problem("the expression is over its cost limit; make it simpler, or the record's lists and texts shorter")
)

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}
