package main

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

const operationDetail = "operation"

// description is as much of OpenAPI as recoup uses. The deploycheck tests hold the binary's answers to it.
type description struct {
	Paths map[string]struct {
		Parameters []element
		Operations map[string]operation `yaml:",inline"`
	}
	Components map[string]map[string]element
}

type operation struct {
	Parameters  []element
	RequestBody element `yaml:"requestBody"`
	Responses   map[string]element
}

// element is a parameter, a body or a schema, or a reference to one.
type element struct {
	Ref                    string `yaml:"$ref"`
	Name, In, Type, Format string
	Enum                   []string
	// Required is a schema's list of properties, and otherwise a boolean.
	Required            yaml.Node
	Schema, Items       *element
	Content, Properties map[string]element
}

// listDescription lists the parameters and fields in api.openapi.yaml, wherever that lies in the manual.
func (t *tree) listDescription(s surface) error {
	return filepath.WalkDir(filepath.Join(t.dir, "docs"), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Name() != "api.openapi.yaml" {
			return err
		}
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		var d description
		if err := yaml.Unmarshal(text, &d); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		d.list(s)
		return nil
	})
}

func (d description) list(s surface) {
	for path, item := range d.Paths {
		for method, op := range item.Operations {
			name := strings.ToUpper(method) + " " + path
			s.add(apiField, name, operationDetail)
			for _, p := range slices.Concat(item.Parameters, op.Parameters) {
				p = d.resolve(p)
				d.walk(s, name+" "+p.In+" "+p.Name, p.Schema, false, nil)
				if p.Required.Value != "true" {
					s.add(apiField, name+" "+p.In+" "+p.Name+" being optional", "")
				}
			}
			d.walk(s, name+" request", d.resolve(op.RequestBody).Content["application/json"].Schema, false, nil)
			for status, response := range op.Responses {
				d.walk(s, name+" "+status, d.resolve(response).Content["application/json"].Schema, true, nil)
			}
		}
	}
}

func (d description) resolve(e element) element {
	if e.Ref == "" {
		return e
	}
	return d.Components[path.Base(path.Dir(e.Ref))][path.Base(e.Ref)]
}

// walk lists a schema. within are the references that led to it.
func (d description) walk(s surface, path string, schema *element, isAnswer bool, within []string) {
	if schema == nil || schema.Ref != "" && slices.Contains(within, schema.Ref) {
		return
	}
	e, within := d.resolve(*schema), append(slices.Clip(within), schema.Ref)
	s.add(apiField, path, strings.TrimSpace(e.Type+" "+e.Format))
	for _, value := range e.Enum {
		s.add(apiField, path+" = "+value, "")
	}
	d.walk(s, path+"[]", e.Items, isAnswer, within)
	for name, property := range e.Properties {
		d.walk(s, path+"."+name, &property, isAnswer, within)
		required := slices.ContainsFunc(e.Required.Content, func(n *yaml.Node) bool { return n.Value == name })
		if isAnswer && required {
			s.add(apiField, path+"."+name+" being always sent", "")
		} else if !isAnswer && !required {
			s.add(apiField, path+"."+name+" being optional", "")
		}
	}
}
