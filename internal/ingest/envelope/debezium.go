package envelope

import (
	"slices"
	"strings"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
)

// changeNames are the fields of a change event that hide a column.
var changeNames = []string{"before", "after", "op", "source"}

// readChange puts a change event's columns beside its own fields.
func (r *Record) readChange() {
	v := r.payload.Value
	if v.Get("after") == nil && v.Get("before") == nil && v.Get("op") == nil {
		return
	}
	if v.Get("op") == nil {
		v = r.withExtensions(v)
	}
	if !isChange(v) {
		return
	}
	for _, name := range []string{"before", "after"} {
		// MongoDB's rows are strings of JSON.
		if row, wrapped, err := fromString(v.Get(name)); wrapped && err == nil {
			*v.Get(name) = *row
		}
	}
	after := v.Get("after")
	members := slices.Grow(slices.Clone(v.Members()), len(after.Members()))
	for _, column := range after.Members() {
		if !slices.Contains(changeNames, column.Name) {
			members = append(members, column)
		}
	}
	r.payload = Payload{Value: lazyjson.NewObject(members), Event: after, Wrapped: true, NoRow: after.Kind() == lazyjson.Null}
}

func isChange(v *lazyjson.Value) bool {
	if op := v.Get("op").Text(); len(op) != 1 || !strings.Contains("crudtm", op) {
		return false
	}
	before, after, source := v.Get("before"), v.Get("after"), v.Get("source")
	return before != nil && after != nil || source.Kind() == lazyjson.Object && (before != nil || after != nil || source.Get("connector") != nil)
}

// withExtensions gives back the op and source that Debezium's CloudEvents converter moves into extensions.
func (r *Record) withExtensions(v *lazyjson.Value) *lazyjson.Value {
	op := r.structured.Get("iodebeziumop")
	if op == nil {
		return v
	}
	var source []lazyjson.Member
	for _, m := range r.structured.Members() {
		if name, ok := strings.CutPrefix(m.Name, "iodebezium"); ok && name != "op" {
			source = append(source, lazyjson.Member{Name: strings.Replace(name, "tsms", "ts_ms", 1), Value: m.Value})
		}
	}
	return lazyjson.NewObject(append(slices.Clone(v.Members()),
		lazyjson.Member{Name: "op", Value: *op}, lazyjson.Member{Name: "source", Value: *lazyjson.NewObject(source)}))
}
