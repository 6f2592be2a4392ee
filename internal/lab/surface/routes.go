package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
)

var (
	routeLiteral = regexp.MustCompile(`"((?:GET|POST|PUT|PATCH|DELETE) /[\w/{}$.-]*)"`)
	wildcard     = regexp.MustCompile(`\{[\w.]+\}`)
)

// listRoutes lists the routes that the server at url answers. A server cannot be asked which it has, so this tries
// those of the earlier surface, the API's description, the providers, and all in the source that looks like one.
func (t *tree) listRoutes(ctx context.Context, s surface, url string, earlier surface) error {
	candidates := slices.Collect(maps.Keys(earlier[route]))
	for name, detail := range s[apiField] {
		if detail == operationDetail {
			candidates = append(candidates, name)
		}
	}
	for _, name := range providers(s) {
		candidates = append(candidates, "POST /ingest/"+name)
	}
	for _, file := range t.sources {
		text, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		for _, m := range routeLiteral.FindAllSubmatch(text, -1) {
			candidates = append(candidates, string(m[1]))
		}
	}
	slices.Sort(candidates)
	for _, pattern := range slices.Compact(candidates) {
		if ok, err := serves(ctx, url, pattern); err != nil {
			return fmt.Errorf("try %s: %w", pattern, err)
		} else if ok {
			s.add(route, pattern, "")
		}
	}
	return nil
}

func serves(ctx context.Context, url, pattern string) (bool, error) {
	method, target, _ := strings.Cut(strings.TrimSuffix(pattern, "{$}"), " ")
	got, err := ask(ctx, method, url+wildcard.ReplaceAllString(target, "0"))
	fixed, _, hasWildcard := strings.Cut(target, "/{")
	if err != nil || got.status != http.StatusNotFound || !hasWildcard {
		return got.status != http.StatusNotFound && got.status != http.StatusMethodNotAllowed, err
	}
	// A route says 404 of an id that it does not know, but not in the words that a missing route gets.
	var missing [2]answer
	for i := range missing {
		if missing[i], err = ask(ctx, method, url+path.Join(path.Dir(fixed), fmt.Sprint("no-such-route-", i))); err != nil {
			return false, err
		}
	}
	if missing[0] != missing[1] {
		return false, fmt.Errorf("missing routes get differing answers, so none can be told: %v", missing)
	}
	return got != missing[0], nil
}

type answer struct {
	status            int
	headerNames, body string
}

func ask(ctx context.Context, method, url string) (answer, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, url, nil)
	if err != nil {
		return answer{}, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, strings.Join(slices.Sorted(maps.Keys(response.Header)), " "), string(body)}, err
}
