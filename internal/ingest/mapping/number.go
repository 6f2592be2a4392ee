package mapping

import (
	"errors"
	"math/big"
	"reflect"
	"strconv"
	"strings"

	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"

	"github.com/recoup/recoup/internal/base/money"
)

// decimal is any number but an int. It stands in for CEL's double, so that nothing is ever rounded.
type decimal struct {
	*big.Rat
	// text is how it was written, unless it was worked out.
	text string
}

var decimalType = types.NewOpaqueType("decimal")

func (d decimal) Type() ref.Type                            { return decimalType }
func (d decimal) Value() any                                { return d.Rat }
func (d decimal) ConvertToType(ref.Type) ref.Val            { return types.WrapErr(errType) }
func (d decimal) ConvertToNative(reflect.Type) (any, error) { return nil, errType }

func (d decimal) Equal(other ref.Val) ref.Val {
	r, ok := exact(other)
	return types.Bool(ok && d.Cmp(r) == 0)
}

// digits spells the number with no exponent. A third has no such spelling.
func (d decimal) digits() (string, error) {
	if d.text != "" && !strings.ContainsAny(d.text, "eE") {
		return d.text, nil
	}
	places, ends := d.FloatPrec()
	if !ends {
		return "", problem("a division left a number whose decimals never end")
	}
	return d.FloatString(places), nil
}

// These bound the work of one operation. They pass every float64.
const (
	maxDigits   = 400
	maxExponent = 400
	maxBits     = 4096
)

const errHuge = problem("a number has too many digits")

// parseDecimal reads digits with an optional sign, point and exponent.
func parseDecimal(text string) (decimal, bool) {
	mantissa, exponent := text, 0
	if i := strings.IndexAny(text, "eE"); i >= 0 {
		var err error
		if exponent, err = strconv.Atoi(text[i+1:]); err != nil {
			return decimal{}, false
		}
		mantissa = text[:i]
	}
	whole, fraction, pointed := strings.Cut(strings.TrimPrefix(mantissa, "-"), ".")
	if len(text) > maxDigits || exponent < -maxExponent || exponent > maxExponent || !allDigits(whole) || pointed && !allDigits(fraction) {
		return decimal{}, false
	}
	r, ok := new(big.Rat).SetString(text)
	return decimal{r, text}, ok
}

func allDigits(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return r < '0' || r > '9' })
}

// number reads a JSON number.
func number(text string) ref.Val {
	if !strings.ContainsAny(text, ".eE") {
		if n, err := strconv.ParseInt(text, 10, 64); err == nil {
			return types.Int(n)
		}
	}
	if d, ok := parseDecimal(text); ok {
		return d
	}
	return types.WrapErr(errHuge)
}

// exact gives the value of any number. The caller must not change it.
func exact(v ref.Val) (*big.Rat, bool) {
	switch v := v.(type) {
	case types.Int:
		return new(big.Rat).SetInt64(int64(v)), true
	case types.Uint:
		return new(big.Rat).SetUint64(uint64(v)), true
	case decimal:
		return v.Rat, true
	}
	return nil, false
}

// exactOrText also reads a number that is in quotes.
func exactOrText(v ref.Val) (*big.Rat, bool) {
	if s, ok := v.(types.String); ok {
		d, ok := parseDecimal(strings.TrimSpace(string(s)))
		return d.Rat, ok
	}
	return exact(v)
}

// calculate applies an operator to two numbers. It gives nil for any other function.
func calculate(function string, a, b *big.Rat) ref.Val {
	r := new(big.Rat)
	switch function {
	case operators.Less:
		return types.Bool(a.Cmp(b) < 0)
	case operators.LessEquals:
		return types.Bool(a.Cmp(b) <= 0)
	case operators.Greater:
		return types.Bool(a.Cmp(b) > 0)
	case operators.GreaterEquals:
		return types.Bool(a.Cmp(b) >= 0)
	case operators.Add:
		r.Add(a, b)
	case operators.Subtract:
		r.Sub(a, b)
	case operators.Multiply:
		r.Mul(a, b)
	case operators.Divide, operators.Modulo:
		if b.Sign() == 0 {
			return types.WrapErr(problem("a number is divided by zero"))
		}
		if r.Quo(a, b); function == operators.Modulo {
			r.Sub(a, r.Mul(b, r.SetInt(truncate(r))))
		}
	default:
		return nil
	}
	if r.Num().BitLen()+r.Denom().BitLen() > maxBits {
		return types.WrapErr(errHuge)
	}
	return decimal{Rat: r}
}

func truncate(r *big.Rat) *big.Int { return new(big.Int).Quo(r.Num(), r.Denom()) }

// maxAmount is the largest that schemas accepts.
const maxAmount = 1<<53 - 1

// minor turns major units into minor ones.
func minor(amount, currency ref.Val) (int64, error) {
	major, ok := exactOrText(amount)
	if !ok {
		return 0, notNumber(amount, "minor() needs a number, or a text such as \"19.99\" with no symbol or separator")
	}
	code, _ := currency.(types.String)
	name := strings.ToUpper(strings.TrimSpace(string(code)))
	if len(name) != 3 || strings.ContainsFunc(name, func(r rune) bool { return r < 'A' || r > 'Z' }) {
		return 0, errCurrency
	}
	scale := int64(1)
	for range money.Decimals(name) {
		scale *= 10
	}
	units := new(big.Rat).SetInt64(scale)
	switch units.Mul(units, major); {
	case !units.IsInt():
		return 0, problem("minor() was given more decimals than the currency has, and never rounds; send the amount that is owed")
	case !units.Num().IsInt64():
		return 0, errHuge
	}
	return units.Num().Int64(), nil
}

const errCurrency = problem("minor() needs a currency of three ISO 4217 letters, such as USD")

// minorUnits reads an amount that must be in minor units already.
func minorUnits(v ref.Val) (int64, error) {
	const rule = "must be a whole number of minor units"
	if n, ok := v.(types.Int); ok && n >= 0 && n <= maxAmount {
		return int64(n), nil
	}
	r, ok := exactOrText(v)
	if !ok {
		return 0, notNumber(v, rule)
	}
	written, _ := v.(types.String)
	if d, ok := v.(decimal); ok {
		written = types.String(d.text)
	}
	// 19.00 is far more likely to be dollars than cents.
	if !r.IsInt() || strings.Contains(string(written), ".") {
		return 0, errors.New(rule + ", but has decimals; for major units, write minor(amount, currency)")
	}
	if n := r.Num(); n.IsInt64() && n.Sign() >= 0 && n.Int64() <= maxAmount {
		return n.Int64(), nil
	}
	return 0, errors.New(rule + " from 0 to 2^53-1")
}

// notNumber knows the two forms in which Connect writes a decimal.
func notNumber(v ref.Val, rule string) error {
	s, _ := v.(types.String)
	encoded := len(s) > 0 && len(s)%4 == 0 && strings.Trim(string(s), base64Letters) == ""
	if o, ok := v.(object); ok {
		encoded = o.json.Get("scale") != nil && o.json.Get("value") != nil
	}
	if encoded {
		return problem(rule + "; this looks like a decimal in base64, which cannot be read without its schema, so set the " +
			"connector's decimal.handling.mode to string")
	}
	return problem(rule)
}

const base64Letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/="
