package codec

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/recoup/recoup/internal/record/protobuf"
)

const maxReferences = 100

// fetchReferences returns the text of each schema that one refers to, however indirectly, by the reference's name.
func fetchReferences(ctx context.Context, client *sr.Client, schema sr.Schema) (map[string]string, error) {
	texts := map[string]string{}
	for todo := slices.Clone(schema.References); len(todo) > 0; todo = todo[1:] {
		ref := todo[0]
		if _, have := texts[ref.Name]; have || schema.Type == sr.TypeProtobuf && protobuf.BuiltIn(ref.Name) {
			continue
		}
		found, err := client.SchemaByVersion(sr.WithParams(ctx, sr.ShowDeleted), ref.Subject, ref.Version)
		switch {
		case denies(err), status(err) == http.StatusUnprocessableEntity: // the latter for a version that cannot be one
			return nil, fmt.Errorf("it refers to version %d of %.200q, which the schema registry does not have", ref.Version, ref.Subject)
		case err != nil:
			return nil, fmt.Errorf("%w: %w", ErrUnavailable, cause(ctx, err))
		case len(texts) == maxReferences:
			return nil, fmt.Errorf("it refers to more than %d other schemas", maxReferences)
		}
		texts[ref.Name] = found.Schema.Schema
		todo = append(todo, found.References...)
	}
	return texts, nil
}

// standalone returns an Avro schema in which each type that it takes from another subject is defined where it is first used.
func standalone(schema string, references map[string]string) (_ string, err error) {
	if len(references) == 0 {
		return schema, nil
	}
	types := referenced{}
	for name, text := range references {
		if types[name], err = parse(text); err != nil {
			return "", err
		}
	}
	root, err := parse(schema)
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
