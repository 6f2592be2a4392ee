package mapping

import (
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"cel.dev/cel-go/common/functions"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"cel.dev/cel-go/interpreter"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
)

// call stands in for each of cel-go's calls. It pays first, keeps numbers exact, and gives errors that quote no value.
type call struct {
	id       int64
	function string
	args     []interpreter.InterpretableV2
	// standard is cel-go's implementation, if it has one.
	standard *functions.Overload
	// withNull says that this is == or != with the literal null, which a missing field equals.
	withNull bool
	pattern  *regexp.Regexp
	// patternSize is the number of the pattern's instructions.
	patternSize int
}

func (c *call) ID() int64 { return c.id }

func (c *call) Eval(vars interpreter.Activation) ref.Val {
	return interpreter.EvalActivation(vars, c.Exec)
}

func (c *call) Exec(frame *interpreter.ExecutionFrame) ref.Val {
	args := make([]ref.Val, len(c.args))
	for i, arg := range c.args {
		args[i] = arg.Exec(frame)
		err, failed := args[i].(*types.Err)
		switch {
		case !failed:
		case c.withNull && is[missing](err):
			args[i] = types.NullValue
		case c.function == "minor" && i == 1 && is[missing](err) && !isNull(args[0]):
			return types.WrapErr(errCurrency) // an amount is there, so it must not be left out
		default:
			return err
		}
	}
	s := scopeOf(frame)
	s.pay(c.function, args)
	if result := c.own(s, args); result != nil {
		return result
	}
	result := c.callStandard(args)
	if !types.IsError(result) {
		return result
	}
	if slices.ContainsFunc(args, isNull) {
		return metNull()
	}
	if slices.Contains([]string{operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals}, c.function) &&
		(passesFor(args[0], args[1]) || passesFor(args[1], args[0])) {
		return types.WrapErr(errUnconverted)
	}
	name := c.function + "()"
	if operator, ok := operators.FindReverse(c.function); ok {
		name = operator
	}
	given := make([]string, len(args))
	for i, arg := range args {
		given[i] = describe(arg.Type())
	}
	return types.WrapErr(problem(fmt.Sprintf("%s cannot work with what it was given: %s", name, strings.Join(given, " and "))))
}

// own gives nil for what it leaves to cel-go.
func (c *call) own(s *scope, args []ref.Val) ref.Val {
	switch c.function {
	case operators.Equals, operators.NotEquals:
		equal := s.equal(args[0], args[1])
		if !equal && alike(args[0], args[1]) {
			return types.WrapErr(errAlike)
		}
		return types.Bool(equal == (c.function == operators.Equals))
	case operators.In:
		if list, ok := args[1].(traits.Lister); ok {
			return s.contains(list, args[0])
		}
	case overloads.Matches:
		if text, ok := args[0].(types.String); ok {
			s.spend(len(text) * c.patternSize / 8)
			return types.Bool(c.pattern.MatchString(string(text)))
		}
	case operators.Divide:
		// JSON's 19 and 19.5 are of one type to their producer, so neither may lose its remainder.
		a, aIsInt := args[0].(types.Int)
		if b, bIsInt := args[1].(types.Int); aIsInt && bIsInt && b != 0 && a%b != 0 {
			return decimal{Rat: big.NewRat(int64(a), int64(b))}
		}
	case "minor":
		if !isNull(args[0]) {
			n, err := minor(args[0], args[1])
			return orError(types.Int(n), err)
		}
	case "json":
		return s.parse(args[0])
	case overloads.TypeConvertDouble:
		if r, ok := exactOrText(args[0]); ok {
			return decimal{Rat: r}
		}
		if !isNull(args[0]) {
			return types.WrapErr(notNumber(args[0], "double() needs a number, or a text that spells one"))
		}
	case overloads.TypeConvertTimestamp:
		if t, err := instant(args[0]); err == nil && !t.IsZero() {
			return types.Timestamp{Time: t}
		} else if err != nil && args[0].Type() == types.StringType {
			return types.WrapErr(err)
		}
	case "format":
		if list, ok := args[1].(traits.Lister); ok {
			args[1] = spelled(list)
		}
	}
	return c.onDecimals(args)
}

func (c *call) onDecimals(args []ref.Val) ref.Val {
	if len(args) == 2 && (args[0].Type() == decimalType || args[1].Type() == decimalType) {
		a, aIsNumber := exact(args[0])
		if b, bIsNumber := exact(args[1]); aIsNumber && bIsNumber {
			return calculate(c.function, a, b)
		}
	}
	if len(args) != 1 || args[0].Type() != decimalType {
		return nil
	}
	switch d := args[0].(decimal); c.function {
	case operators.Negate:
		return decimal{Rat: new(big.Rat).Neg(d.Rat)}
	case overloads.TypeConvertString:
		text, err := d.digits()
		return orError(types.String(text), err)
	case overloads.TypeConvertType:
		return types.DoubleType
	case overloads.TypeConvertInt:
		if n := truncate(d.Rat); n.IsInt64() {
			return types.Int(n.Int64())
		}
	case overloads.TypeConvertUint:
		if n := truncate(d.Rat); n.IsUint64() {
			return types.Uint(n.Uint64())
		}
	}
	return nil
}

func (c *call) callStandard(args []ref.Val) ref.Val {
	f := c.standard
	switch {
	case f == nil, f.OperandTrait != 0 && !args[0].Type().HasTrait(f.OperandTrait):
	case len(args) == 1 && f.Unary != nil:
		return f.Unary(args[0])
	case len(args) == 2 && f.Binary != nil:
		return f.Binary(args[0], args[1])
	case f.Function != nil:
		return f.Function(args...)
	}
	return types.WrapErr(errType)
}

// parse is json(). It lets through what is parsed already, so that a rule works whether or not a record has its schema.
func (s *scope) parse(v ref.Val) ref.Val {
	text, ok := v.(types.String)
	if !ok {
		return v
	}
	parsed, ok := lazyjson.Parse([]byte(text))
	if !ok {
		return types.WrapErr(problem("json() was given a text that is not valid JSON"))
	}
	return s.value(parsed)
}

// spelled gives format() its decimals as texts, since it would round them.
func spelled(list traits.Lister) ref.Val {
	var elements []ref.Val
	for it := list.Iterator(); it.HasNext() == types.True; {
		element := it.Next()
		if d, ok := element.(decimal); ok {
			text, err := d.digits()
			element = orError(types.String(text), err)
		} else if isNull(element) {
			return element // and not the text "null"
		}
		elements = append(elements, element)
	}
	return types.NewRefValList(types.DefaultTypeAdapter, elements)
}

func orError(v ref.Val, err error) ref.Val {
	if err != nil {
		return types.WrapErr(err)
	}
	return v
}

// describe names a type for people.
func describe(t ref.Type) string {
	switch name := t.TypeName(); name {
	case "string":
		return "a text"
	case "int", "uint":
		return "a whole number"
	case "double", "decimal":
		return "a decimal"
	case "bool":
		return "true or false"
	case "map":
		return "an object"
	case "null_type":
		return "null"
	case "optional_type":
		return "an optional value"
	case "bytes":
		return name
	default:
		return "a " + strings.ToLower(strings.TrimPrefix(name, "google.protobuf."))
	}
}
