package eventfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/recoup/recoup/schemas"
)

// kindOf returns a record's kind, and leaves in the record only the cells that the kind has.
func (b *builder) kindOf(rec *record) (schemas.Kind, error) {
	c, given := rec.find(typeField.name)
	named := schemas.Kind(strings.ToLower(strings.TrimSpace(c.text)))
	switch known := slices.Contains(schemas.AllKinds(), named); {
	case b.kind != "" && known && named != b.kind:
		return "", c.fault(fmt.Errorf("type: says %s, but the file is read as %s; correct it, or send a file of several "+
			"kinds with --topic recovery.inputs", named, b.kind))
	case b.kind != "":
		if !known && named != "" {
			b.warnOnce(c.at, "type names no kind of event and is left out")
		}
		return b.kind, nil
	case !known:
		if !given {
			c.at = rec.at
		}
		return "", c.fault(fmt.Errorf("type: must name the kind of event, one of %v", schemas.AllKinds()))
	}
	rec.cells = slices.DeleteFunc(rec.cells, func(c cell) bool {
		foreign := !kindFields()[named].has(c.field)
		if foreign && c.text != "" && !c.constant {
			b.warnOnce(c.at, fmt.Sprintf("%.60q is not a field of %s and is left out", c.path(), named))
		}
		return foreign
	})
	return named, nil
}

// lenient is true of the names that a file may have used for something else all along. No value of theirs is a fault.
func lenient(kind schemas.Kind, f field) bool {
	return f == typeField || kind == schemas.KindPaymentSucceeded && f.parent == "" &&
		(f.name == "amount_remaining" || f.name == "payment_type" || f.name == "currency")
}
