package yamlconf

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"math/big"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

func isScalar(v reflect.Value) bool {
	_, isText := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr())
	return isText || v.Kind() != reflect.Struct && v.Kind() != reflect.Map && v.Kind() != reflect.Slice
}

var booleans = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

// setScalar reads text by the type of v, not by how it looks, so that the code 05 stays "05".
func setScalar(v reflect.Value, text string) error {
	if u, ok := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr()); ok {
		err := u.UnmarshalText([]byte(text))
		if err != nil && text != "" {
			return errors.New(strings.NewReplacer(strconv.Quote(text), "(the value)", text, "(the value)").Replace(err.Error()))
		}
		return err
	}
	if v.Kind() == reflect.String {
		v.SetString(text)
		return nil
	}
	text = strings.TrimSpace(text)
	digits := strings.ReplaceAll(text, "_", "")
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		d, err := ParseDuration(text)
		if err != nil {
			return err
		}
		v.SetInt(int64(d))
	case v.Kind() == reflect.Bool:
		b, ok := booleans[strings.ToLower(text)]
		if !ok {
			return errors.New("expected true or false")
		}
		v.SetBool(b)
	case v.CanInt():
		n, err := strconv.ParseInt(digits, 10, v.Type().Bits())
		if err != nil {
			return numberError(err, "a whole number, such as 6")
		}
		v.SetInt(n)
	case v.CanUint():
		n, err := strconv.ParseUint(digits, 10, v.Type().Bits())
		if err != nil {
			return numberError(err, "a whole number, 0 or more")
		}
		v.SetUint(n)
	case v.CanFloat():
		f, err := strconv.ParseFloat(digits, v.Type().Bits())
		if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
			return numberError(err, "a number, such as 0.5")
		}
		v.SetFloat(f)
	default:
		return fmt.Errorf("a %s cannot be read from a file", v.Type())
	}
	return nil
}

func numberError(err error, want string) error {
	if errors.Is(err, strconv.ErrRange) {
		return errors.New("the number is too large")
	}
	return errors.New("expected " + want)
}

var (
	// M is left out because it may mean months.
	durationPart = regexp.MustCompile(`^(\d+(?:\.\d+)?) *(ms|m|[sShHdD]) *`)
	bareNumber   = regexp.MustCompile(`^\d+(\.\d+)?$`)
	units        = map[string]time.Duration{
		"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour, "d": 24 * time.Hour,
	}
)

// ParseDuration reads numbers with the units ms, s, m, h and d, such as 90s, 1.5h or 1d12h. A day is 24 hours.
func ParseDuration(text string) (time.Duration, error) {
	if bareNumber.MatchString(text) {
		return 0, errors.New("the number needs a unit; add ms, s, m, h or d, as in 30s or 13d")
	}
	total := new(big.Rat)
	for first := true; first || text != ""; first = false {
		m := durationPart.FindStringSubmatch(text)
		if m == nil {
			return 0, errors.New("expected a duration in ms, s, m, h or d, such as 30s, 13d or 1d12h")
		}
		n, _ := new(big.Rat).SetString(m[1])
		total.Add(total, n.Mul(n, big.NewRat(int64(units[strings.ToLower(m[2])]), 1)))
		text = text[len(m[0]):]
	}
	nanos := new(big.Int).Quo(total.Num(), total.Denom())
	if !nanos.IsInt64() {
		return 0, errors.New("the duration is too long; the most is 106751d")
	}
	return time.Duration(nanos.Int64()), nil
}
