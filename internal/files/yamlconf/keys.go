package yamlconf

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// fieldsOf maps each key of a struct to its field's index, through inline structs.
func fieldsOf(t reflect.Type) map[string][]int {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	fields := map[string][]int{}
	for f := range t.Fields() {
		name, options, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		switch {
		case name == "-":
		case slices.Contains(strings.Split(options, ","), "inline"):
			for name, index := range fieldsOf(f.Type) {
				fields[name] = slices.Concat(f.Index, index)
			}
		case f.IsExported():
			fields[cmp.Or(name, strings.ToLower(f.Name))] = f.Index
		}
	}
	return fields
}

var keyLike = regexp.MustCompile(`^[A-Za-z][\w. -]{0,39}$`)

func unknownKey(e entry, fields map[string][]int) error {
	known := slices.Sorted(maps.Keys(fields))
	if len(known) == 0 {
		return errors.New("takes no keys")
	}
	key := strings.ToLower(e.key.Value)
	distance := func(to string) int { return levenshtein.ComputeDistance(key, to) }
	nearest := slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) })
	switch {
	case distance(nearest) <= max(2, len(nearest)/3):
		return fmt.Errorf("unknown key %q; did you mean %q?", e.key.Value, nearest)
	case isNull(e.value), !keyLike.MatchString(key):
		// In {secret:abc}, the missing space makes the secret part of a key.
		return fmt.Errorf("unknown key; is a space missing after a colon? The keys here are %s", strings.Join(known, ", "))
	}
	return fmt.Errorf("unknown key %q; the nearest is %q, of %s", e.key.Value, nearest, strings.Join(known, ", "))
}
