package main

import (
	"context"
	"fmt"
	"go/types"
	"iter"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// apidiff knows an internal type only by its import path. So it takes a move for a break, and misses a change inside
// the type. Here such a type has no name, and is known by what users can reach of it.
var internalName = regexp.MustCompile(regexp.QuoteMeta(module) + `(/[\w/]+)?/internal(/[\w/]+)?\.\w+`)

func unnamed(text string) string { return internalName.ReplaceAllString(text, "(internal)") }

// apiBreaks returns apidiff's incompatible changes.
func apiBreaks(ctx context.Context, apidiff string, release, today *tree) ([]string, error) {
	args := []string{"-m", "-incompatible"}
	for _, t := range []*tree{release, today} {
		file := filepath.Join(t.scratch, "api")
		if _, err := t.run(ctx, apidiff, "-m", "-w", file, module); err != nil {
			return nil, err
		}
		args = append(args, file)
	}
	report, err := today.run(ctx, apidiff, args...)
	return realBreaks(report, release.plumbing()), err
}

var retyped = regexp.MustCompile(`^changed from (.*) to (.*)$`)

// realBreaks leaves out the plumbing, and the changes that only move an internal type, which listReachable covers.
func realBreaks(report string, plumbing []string) (breaks []string) {
	for line := range strings.Lines(report) {
		line = strings.TrimPrefix(strings.TrimSpace(line), "- ")
		subject, change, _ := strings.Cut(line, ": ")
		sides := retyped.FindStringSubmatch(unnamed(change))
		if moved := sides != nil && sides[1] == sides[2]; !moved && !slices.Contains(plumbing, subject) {
			breaks = append(breaks, "Go API "+line)
		}
	}
	return breaks
}

// public yields the declarations of the packages that users can import, each with its package as apidiff writes it.
func (t *tree) public() iter.Seq2[string, types.Object] {
	return func(yield func(string, types.Object) bool) {
		for _, p := range t.packages {
			for _, name := range p.Scope().Names() {
				if !isInternal(p.Path()) && !yield("."+strings.TrimPrefix(p.Path(), module), p.Scope().Lookup(name)) {
					return
				}
			}
		}
	}
}

// plumbing names the methods that no user can call.
func (t *tree) plumbing() (names []string) {
	for pkg, object := range t.public() {
		if named, ok := object.Type().(*types.Named); ok && named.Obj() == object {
			for method := range named.Methods() {
				if isPlumbing(named, method) {
					names = append(names, fmt.Sprintf("%s.%s.%s", pkg, object.Name(), method.Name()),
						fmt.Sprintf("%s.(*%s).%s", pkg, object.Name(), method.Name()))
				}
			}
		}
	}
	return names
}

// isPlumbing is true of an unexported type's method that takes an internal type, as a stored record takes its codec.
func isPlumbing(owner *types.Named, method *types.Func) bool {
	return !owner.Obj().Exported() && internalName.MatchString(method.Signature().Params().String())
}

// listReachable lists the members of internal types, under each exported name that leads to them.
func (t *tree) listReachable(s surface) {
	for pkg, object := range t.public() {
		if !object.Exported() {
			continue
		}
		r, path := reach{surface: s}, pkg+"."+object.Name()
		if named, ok := object.Type().(*types.Named); ok && named.Obj() == object {
			r.members(path, named)
		} else {
			r.walk(path, object.Type())
		}
	}
}

// reach is a walk from one exported name.
type reach struct {
	surface surface
	// within are the types that led here.
	within []*types.Named
	// listing is set inside an internal type. apidiff judges the others.
	listing bool
}

func (r reach) note(path, detail string) {
	if r.listing {
		r.surface.add(goType, path, detail)
	}
}

func (r reach) walk(path string, t types.Type) {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		for arg := range t.TypeArgs().Types() {
			r.walk(path+"[]", arg)
		}
		// A type that users can name has a walk of its own.
		if pkg := t.Obj().Pkg(); pkg != nil && strings.HasPrefix(pkg.Path(), module) && (isInternal(pkg.Path()) || !t.Obj().Exported()) {
			r.members(path, t)
		}
	case *types.Struct:
		for field := range t.Fields() {
			if field.Exported() {
				r.note(path+"."+field.Name(), spell(field.Type()))
				r.walk(path+"."+field.Name(), field.Type())
			} else if field.Embedded() {
				r.walk(path, field.Type())
			}
		}
	case *types.Signature:
		for i := range t.Params().Len() {
			r.walk(fmt.Sprintf("%s(parameter %d)", path, i+1), t.Params().At(i).Type())
		}
		for i := range t.Results().Len() {
			r.walk(fmt.Sprintf("%s(result %d)", path, i+1), t.Results().At(i).Type())
		}
	case *types.Map:
		r.walk(path+"[key]", t.Key())
		r.walk(path, t.Elem())
	case interface{ Elem() types.Type }:
		r.walk(path, t.Elem())
	}
}

func (r reach) members(path string, t *types.Named) {
	if slices.ContainsFunc(r.within, func(outer *types.Named) bool { return outer.Origin() == t.Origin() }) {
		return
	}
	r.within, r.listing = append(slices.Clip(r.within), t), isInternal(t.Obj().Pkg().Path())
	// A struct may gain fields. An interface may not gain methods, so it is spelled whole.
	if _, isStruct := t.Underlying().(*types.Struct); !isStruct {
		r.note(path+" underneath", spell(t.Underlying()))
	} else if types.Comparable(t) {
		r.note(path+" being comparable", "")
	}
	r.walk(path, t.Underlying())
	for prefix, receiver := range map[string]types.Type{".": t, " by pointer.": types.NewPointer(t)} {
		for selection := range types.NewMethodSet(receiver).Methods() {
			if method := selection.Obj().(*types.Func); method.Exported() && !isPlumbing(t, method) {
				r.note(path+prefix+method.Name(), spell(method.Type()))
				r.walk(path+"."+method.Name(), method.Type())
			}
		}
	}
}

// spell writes a type without the names of parameters and of internal types, which may change.
func spell(t types.Type) string {
	tuple := func(vars *types.Tuple) string {
		var parts []string
		for v := range vars.Variables() {
			parts = append(parts, spell(v.Type()))
		}
		return "(" + strings.Join(parts, ", ") + ")"
	}
	switch t := types.Unalias(t).(type) {
	case *types.Signature:
		text := "func" + tuple(t.Params()) + " " + tuple(t.Results())
		if t.Variadic() {
			return "variadic " + text
		}
		return text
	case *types.Interface:
		var methods []string
		for method := range t.Methods() {
			methods = append(methods, method.Name()+" "+spell(method.Type()))
		}
		return "interface{" + strings.Join(methods, "; ") + "}"
	default:
		return unnamed(t.String())
	}
}
