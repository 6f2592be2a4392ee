package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

var families = []string{"subscription", "recovery", "dunning"}

type delivery struct {
	header http.Header
	body   []byte
}

// receiver keeps the first webhook of each family, which is its path.
type receiver map[string]chan delivery

func newReceiver() receiver {
	r := receiver{}
	for _, family := range families {
		r[family] = make(chan delivery, 1)
	}
	return r
}

func (r receiver) ServeHTTP(_ http.ResponseWriter, request *http.Request) {
	if body, err := io.ReadAll(request.Body); err == nil {
		select {
		case r[strings.TrimPrefix(request.URL.Path, "/")] <- delivery{request.Header, body}:
		default:
		}
	}
}

// list waits for a webhook of each family, and lists its headers and its body.
func (r receiver) list(ctx context.Context, s surface) (err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for _, family := range families {
		select {
		case d := <-r[family]:
			err = errors.Join(err, d.list(s, family+".*"))
		case <-ctx.Done():
			return errors.Join(err, fmt.Errorf("wait for a %s.* webhook: %w", family, ctx.Err()))
		}
	}
	return err
}

func (d delivery) list(s surface, family string) error {
	for name := range d.header {
		s.add(webhookField, family+" header "+name, "")
	}
	s.add(webhookField, family+" header Content-Type", d.header.Get("Content-Type"))
	verifier, err := standardwebhooks.NewWebhook(secret)
	if err == nil {
		err = verifier.Verify(d.body, d.header)
	}
	var body any
	if err = errors.Join(err, json.Unmarshal(d.body, &body)); err != nil {
		return fmt.Errorf("a %s webhook is not signed JSON: %w", family, err)
	}
	listJSON(s, family+" body", body)
	return nil
}

func listJSON(s surface, path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			listJSON(s, path+"."+key, member)
		}
	case []any:
		for _, item := range value {
			listJSON(s, path+"[]", item)
		}
	case float64:
		s.add(webhookField, path, "number")
	default:
		s.add(webhookField, path, fmt.Sprintf("%T", value))
	}
}
