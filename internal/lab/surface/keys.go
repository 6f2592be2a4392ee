package main

import (
	"cmp"
	"go/types"
	"reflect"
	"slices"
	"strings"
)

// listSettings lists every key of the configuration file.
func (t *tree) listSettings(s surface) error {
	root, err := t.lookup("config", "File")
	if err == nil {
		keys{surface: s, kind: setting, tag: "yaml"}.walk("", root)
	}
	return err
}

// listEventFields lists all that a webhook's data can hold. One run shows only the fields that it happens to fill.
func (t *tree) listEventFields(s surface) error {
	root, err := t.lookup("schemas", "Output")
	if err == nil {
		keys{surface: s, kind: eventField, tag: "json"}.walk("", root)
	}
	return err
}

// keys lists a Go type as it appears in YAML or JSON.
type keys struct {
	surface surface
	kind    kind
	tag     string
	// within are the structs that led here.
	within []*types.Struct
}

func (k keys) walk(path string, t types.Type) {
	if name := scalar(t); name != "" {
		k.surface.add(k.kind, path, name)
		return
	}
	switch t := t.Underlying().(type) {
	case *types.Pointer:
		k.walk(path, t.Elem())
	case *types.Slice:
		k.walk(path+"[]", t.Elem())
	case *types.Map:
		k.walk(path+".<"+scalar(t.Key())+">", t.Elem())
	case *types.Struct:
		if !slices.Contains(k.within, t) {
			k.within = append(slices.Clip(k.within), t)
			k.fields(path, t)
		}
	default:
		k.surface.add(k.kind, path, t.String())
	}
}

func (k keys) fields(path string, t *types.Struct) {
	for i := range t.NumFields() {
		field := t.Field(i)
		name, options, _ := strings.Cut(reflect.StructTag(t.Tag(i)).Get(k.tag), ",")
		inline, untagged := field.Embedded() && name == "", field.Name()
		if k.tag == "yaml" {
			inline, untagged = strings.Contains(options, "inline"), strings.ToLower(untagged)
		}
		switch key := strings.TrimPrefix(path+"."+cmp.Or(name, untagged), "."); {
		case name == "-":
		case inline:
			k.walk(path, field.Type())
		case field.Exported():
			k.walk(key, field.Type())
			// The root's fields are the sorts of event, not keys.
			if k.tag == "json" && path != "" && !strings.Contains(options, "omit") {
				k.surface.add(k.kind, key+" being always sent", "")
			}
		}
	}
}

// scalar names the form that a single value is written in. It is empty for any other type.
func scalar(t types.Type) string {
	switch types.Unalias(t).String() {
	case "time.Duration":
		return "duration"
	case "time.Time":
		return "time"
	}
	if types.NewMethodSet(types.NewPointer(t)).Lookup(nil, "UnmarshalText") != nil {
		return "string"
	}
	if basic, ok := t.Underlying().(*types.Basic); ok {
		if basic.Kind() == types.Int {
			return "int64" // on every platform that is released
		}
		return basic.Name()
	}
	return ""
}
