package codec

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/twmb/franz-go/pkg/sr"
)

const maxReferences = 100

// withReferences returns a schema that stands alone: each type that it takes from another subject is defined where it
// is first used.
func withReferences(ctx context.Context, client *sr.Client, schema sr.Schema) (string, error) {
	if len(schema.References) == 0 {
		return schema.Schema, nil
	}
	types := referenced{}
	for todo := schema.References; len(todo) > 0; todo = todo[1:] {
		ref := todo[0]
		if _, have := types[ref.Name]; have {
			continue
		}
		found, err := client.SchemaByVersion(sr.WithParams(ctx, sr.ShowDeleted), ref.Subject, ref.Version)
		switch {
		case denies(err):
			return "", fmt.Errorf("it refers to version %d of %.200q, which the schema registry does not have", ref.Version, ref.Subject)
		case err != nil:
			return "", fmt.Errorf("%w: %w", ErrUnavailable, cause(ctx, err))
		case len(types) == maxReferences:
			return "", fmt.Errorf("it refers to more than %d other schemas", maxReferences)
		}
		if types[ref.Name], err = parse(found.Schema.Schema); err != nil {
			return "", err
		}
		todo = append(todo, found.References...)
	}
	root, err := parse(schema.Schema)
	if err != nil {
		return "", err
	}
	text, err := json.Marshal(types.inline(root, ""))
	return string(text), err
}

func parse(schema string) (node any, err error) {
	decoder := json.NewDecoder(strings.NewReader(schema))
	decoder.UseNumber()
	if decoder.Decode(&node) != nil {
		return nil, errors.New("it, or a schema that it refers to, is not JSON")
	}
	return node, nil
}

// referenced holds, by full name, the types that have not been defined yet.
type referenced map[string]any

func (types referenced) inline(node any, namespace string) any {
	switch n := node.(type) {
	case string:
		for _, name := range []string{namespace + "." + n, n} {
			if definition, ok := types[name].(map[string]any); ok {
				delete(types, name)
				if definition["namespace"] == nil {
					definition["namespace"] = "" // or it would take on that of the place where it lands
				}
				return types.inline(definition, "")
			}
		}
	case []any:
		for i := range n {
			n[i] = types.inline(n[i], namespace)
		}
	case map[string]any:
		if own, ok := n["namespace"].(string); ok {
			namespace = own
		}
		if name, _ := n["name"].(string); strings.Contains(name, ".") {
			namespace = name[:strings.LastIndexByte(name, '.')]
		}
		for _, key := range []string{"type", "items", "values", "fields"} {
			if child, ok := n[key]; ok {
				n[key] = types.inline(child, namespace)
			}
		}
	}
	return node
}
