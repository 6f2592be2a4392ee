package eventfile

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/recoup/recoup/schemas"
)

var eventTypes = map[schemas.Kind]reflect.Type{
	schemas.KindPaymentFailed:         reflect.TypeFor[schemas.PaymentFailed](),
	schemas.KindPaymentSucceeded:      reflect.TypeFor[schemas.PaymentSucceeded](),
	schemas.KindInvoiceVoided:         reflect.TypeFor[schemas.InvoiceVoided](),
	schemas.KindSubscriptionCancelled: reflect.TypeFor[schemas.SubscriptionCancelled](),
	schemas.KindPaymentMethodUpdated:  reflect.TypeFor[schemas.PaymentMethodUpdated](),
	schemas.KindInvoiceUpdated:        reflect.TypeFor[schemas.InvoiceUpdated](),
	schemas.KindPaymentReversed:       reflect.TypeFor[schemas.PaymentReversed](),
	schemas.KindSubscriptionPaused:    reflect.TypeFor[schemas.SubscriptionPaused](),
	schemas.KindSubscriptionResumed:   reflect.TypeFor[schemas.SubscriptionResumed](),
	schemas.KindPaymentMethodRemoved:  reflect.TypeFor[schemas.PaymentMethodRemoved](),
	schemas.KindContactUpdated:        reflect.TypeFor[schemas.ContactUpdated](),
}

// field is a place in an event: a key at the top, or in one of its objects.
type field struct {
	parent string
	name   string
	typ    reflect.Type
}

func (f field) path() string {
	if f.parent == "" {
		return f.name
	}
	return f.parent + "." + f.name
}

func (f field) isTime() bool { return f.typ == reflect.TypeFor[time.Time]() }

func (f field) isAmount() bool {
	return f.parent == "" && (f.name == "amount" || f.name == "amount_remaining")
}

func (f field) isObject() bool {
	return f.typ.Kind() == reflect.Map || f.typ.Kind() == reflect.Struct && !f.isTime()
}

// fields is read from the event's Go type, so that a field added there can be given in a file at once.
type fields struct {
	byName   map[string]field // by folded path
	required []field
	objects  []string
}

var (
	typeField = field{name: "type", typ: reflect.TypeFor[schemas.Kind]()}
	// currencyField gives the decimals of an amount in an event that has no currency of its own.
	currencyField = field{name: "currency", typ: reflect.TypeFor[string]()}
)

// kindFields has, under the empty kind, the fields of every kind together.
var kindFields = sync.OnceValue(func() map[schemas.Kind]*fields {
	mixed := &fields{byName: map[string]field{}, required: []field{typeField}}
	mixed.add("", reflect.TypeFor[schemas.Envelope]())
	byKind := map[schemas.Kind]*fields{"": mixed}
	for kind, t := range eventTypes {
		all := &fields{byName: map[string]field{typeField.name: typeField}}
		all.add("", t)
		if kind == schemas.KindPaymentSucceeded || kind == schemas.KindInvoiceUpdated {
			all.byName[currencyField.name] = currencyField
		}
		maps.Copy(mixed.byName, all.byName)
		byKind[kind] = all
	}
	return byKind
})

func fieldsOf(kind schemas.Kind) (*fields, error) {
	all, ok := kindFields()[kind]
	if !ok {
		return nil, fmt.Errorf("%q is not an input event; use one of %v", kind, schemas.AllKinds())
	}
	return all, nil
}

// subject names what a file holds, for a message.
func subject(kind schemas.Kind) string { return cmp.Or(string(kind), "an input event") }

func (all *fields) paths() (list []string) {
	for _, f := range all.byName {
		list = append(list, f.path())
	}
	slices.Sort(list)
	return list
}

func (all *fields) has(f field) bool {
	return all.byName[fold(f.path())] == f || all.isMap(f.parent)
}

func (all *fields) add(parent string, t reflect.Type) {
	for _, sf := range reflect.VisibleFields(t) {
		name, omit, _ := strings.Cut(sf.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			continue
		}
		f := field{parent, name, sf.Type}
		if f.typ.Kind() == reflect.Pointer {
			f.typ = f.typ.Elem()
		}
		all.byName[fold(f.path())] = f
		switch {
		case f.isObject():
			all.objects = append(all.objects, name)
			if f.typ.Kind() == reflect.Struct {
				all.add(name, f.typ)
			}
		case parent == "" && omit == "":
			all.required = append(all.required, f)
		}
	}
}

// fold makes one name of decline.code, decline_code, "Decline Code" and declineCode.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// member finds a key inside an object.
func (all *fields) member(object field, key string) (field, bool) {
	if object.typ.Kind() == reflect.Map {
		return field{object.name, key, object.typ.Elem()}, true
	}
	f, ok := all.byName[fold(object.name+key)]
	return f, ok && f.parent == object.name
}

var (
	keyAfter  = regexp.MustCompile(`^([A-Za-z]+)(?:[._:/ -] *(.+)|\[(.+)\])$`) // metadata.plan, metadata[plan]
	keyBefore = regexp.MustCompile(`^(.+?) *\(([A-Za-z]+)\)$`)                 // plan (metadata)
)

// named finds the field for a column's header or a key at the top of a JSON object.
func (all *fields) named(name string) (field, bool) {
	if f, ok := all.byName[fold(name)]; ok {
		return f, true
	}
	var object, key string
	if m := keyAfter.FindStringSubmatch(name); m != nil {
		object, key = m[1], m[2]+m[3]
	}
	if m := keyBefore.FindStringSubmatch(name); m != nil && all.isMap(m[2]) {
		object, key = m[2], m[1]
	}
	if !all.isMap(object) {
		return field{}, false
	}
	// A key keeps its case, unless the whole header has been restyled, as in "Metadata Plan".
	if object != strings.ToLower(object) {
		key = strings.ReplaceAll(strings.ToLower(key), " ", "_")
	}
	return all.member(all.byName[fold(object)], key)
}

func (all *fields) isMap(name string) bool {
	f, ok := all.byName[fold(name)]
	return ok && f.typ.Kind() == reflect.Map
}
