package ingest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

const (
	maxEventsBytes = 8 << 20
	maxEvents      = 10_000
)

// readEvents takes one event, an array of them, or JSON Lines. If one is invalid it returns none.
func readEvents(r *http.Request, body []byte) (Batch, error) {
	topic := schemas.Kind(r.URL.Query().Get("topic"))
	if topic != "" && topic != topics.Inputs && !slices.Contains(schemas.AllKinds(), topic) {
		return Batch{}, Malformed(fmt.Errorf("topic: use one of %v, or %s", schemas.AllKinds(), topics.Inputs))
	}
	values, err := splitJSON(body)
	switch {
	case err != nil:
		return Batch{}, Malformed(err)
	case len(values) > maxEvents:
		return Batch{}, fault{http.StatusRequestEntityTooLarge, fmt.Errorf("send at most %d events in a request", maxEvents)}
	}
	events := make([]schemas.Input, len(values))
	for i, value := range values {
		if events[i], err = readEvent(value, topic); err != nil {
			return Batch{}, Malformed(fmt.Errorf("event %d: %w; nothing was accepted", i+1, err))
		}
	}
	return Batch{Events: events, OneTopic: topic == topics.Inputs}, nil
}

func splitJSON(body []byte) (values []json.RawMessage, err error) {
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff")))
	if len(body) == 0 {
		return nil, errors.New("the body is empty; send one event, an array of them, or JSON Lines")
	}
	for decoder := json.NewDecoder(bytes.NewReader(body)); ; {
		var value json.RawMessage
		if err := decoder.Decode(&value); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			offset := int64(len(body))
			if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
				offset = min(offset, syntax.Offset)
			}
			line := 1 + bytes.Count(body[:offset], []byte("\n"))
			return nil, fmt.Errorf("line %d is not valid JSON in UTF-8; nothing was accepted", line)
		}
		values = append(values, value)
	}
	if len(values) == 1 && body[0] == '[' {
		values = nil
		err = json.Unmarshal(body, &values)
	}
	return values, err
}

func readEvent(value json.RawMessage, topic schemas.Kind) (schemas.Input, error) {
	var own struct {
		Type schemas.Kind `json:"type"`
	}
	err := json.Unmarshal(value, &own)
	known := slices.Contains(schemas.AllKinds(), own.Type)
	switch {
	case value[0] != '{':
		return schemas.Input{}, errors.New("must be a JSON object")
	case topic == topics.Inputs:
		return schemas.DecodeAnyInput(value)
	case topic != "" && known && own.Type != topic:
		return schemas.Input{}, fmt.Errorf("type: is %s, but the URL's topic is %s", own.Type, topic)
	case topic == "" && !known && (own.Type != "" || err != nil):
		// Taking a misspelt cancellation or payment for a failure could charge someone.
		return schemas.Input{}, fmt.Errorf("type: use one of %v, or name the topic in the URL with ?topic=", schemas.AllKinds())
	}
	return schemas.DecodeInput(cmp.Or(topic, own.Type, schemas.KindPaymentFailed), value)
}
