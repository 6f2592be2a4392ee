package mapping

import (
	"math/big"
	"strings"
	"time"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

const (
	errNotTime = problem("must be an RFC 3339 time with a zone, or a number of seconds, milliseconds, microseconds or nanoseconds since 1970")
	errNoZone  = problem(`the time has no zone; if it is in UTC, add one, as in value.created + "Z"`)
	errNoTime  = problem(`the date has no time or zone; add them, as in value.created + "T00:00:00Z"`)
)

// Databases and Java write a zone in the shorter forms.
var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04Z07:00"}

// instant gives the zero time for 0 and the empty string, which is how some formats leave a time out.
func instant(v ref.Val) (time.Time, error) {
	switch v := v.(type) {
	case types.Timestamp:
		return v.Time, nil
	case types.Int:
		return fromEpoch(int64(v), 0)
	case types.String:
		if text := strings.TrimSpace(string(v)); text == "" || strings.LastIndexByte(text, '-') > 0 {
			return parseTime(text)
		}
	}
	r, ok := exactOrText(v)
	if !ok {
		return time.Time{}, errNotTime
	}
	whole, billionths := new(big.Int).QuoRem(truncate(new(big.Rat).Mul(r, big.NewRat(1e9, 1))), big.NewInt(1e9), new(big.Int))
	if !whole.IsInt64() {
		return time.Time{}, errNotTime
	}
	return fromEpoch(whole.Int64(), billionths.Int64())
}

func parseTime(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	text = strings.Replace(strings.ToUpper(text), " ", "T", 1)
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	if _, err := time.Parse("2006-01-02T15:04:05", text); err == nil {
		return time.Time{}, errNoZone
	}
	if _, err := time.Parse(time.DateOnly, text); err == nil {
		return time.Time{}, errNoTime
	}
	return time.Time{}, errNotTime
}

// fromEpoch tells the unit by the size: from 1973 on, no two units overlap. A smaller number may be a count of days.
func fromEpoch(n, billionths int64) (time.Time, error) {
	if n == 0 && billionths == 0 {
		return time.Time{}, nil
	}
	if n < 1e8 {
		return time.Time{}, errNotTime
	}
	perSecond := int64(1)
	for perSecond < 1e9 && n/perSecond >= 1e11 {
		perSecond *= 1000
	}
	return time.Unix(n/perSecond, n%perSecond*(1e9/perSecond)+billionths/perSecond).UTC(), nil
}
