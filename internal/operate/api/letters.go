package api

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/recoup/recoup/internal/operate/projection"
	"github.com/recoup/recoup/internal/record/deadletter"
)

type letters struct {
	Stamp
	projection.Letters
}

func (s *server) letters(r *request) (a letters, err error) {
	paging := r.paging()
	if r.err != nil {
		return a, r.err
	}
	a.Stamp = s.catchUp(r.Context(), readPatience)
	a.Letters, err = s.Projection.Letters(r.Context(), paging)
	return a, err
}

// letter has its value as text if it is text, and otherwise in base64.
type letter struct {
	Stamp
	deadletter.Letter
	Key         string  `json:"key,omitempty"`
	Value       *string `json:"value,omitempty"`
	ValueBase64 []byte  `json:"value_base64,omitempty"`
}

func (s *server) letter(r *request) (letter, error) {
	first, second, _ := strings.Cut(r.PathValue("id"), ":")
	partition, badPartition := strconv.ParseInt(first, 10, 32)
	offset, badOffset := strconv.ParseInt(second, 10, 64)
	if errors.Join(badPartition, badOffset) != nil {
		return letter{}, errorf(http.StatusBadRequest, "a dead letter's id is its partition and offset, such as 0:17")
	}
	ctx, cancel := context.WithTimeout(r.Context(), kafkaPatience)
	defer cancel()
	l, found, err := s.Cluster.Letter(ctx, int32(partition), offset)
	if err != nil {
		return letter{}, err
	} else if !found {
		return letter{}, errorf(http.StatusNotFound, "there is no dead letter %d:%d; it may have expired", partition, offset)
	}
	a := letter{Stamp: Stamp{Now: s.now()}, Letter: l, Key: string(l.Original.Key)}
	if value := l.Original.Value; value != nil && utf8.Valid(value) {
		a.Value = new(string(value))
	} else {
		a.ValueBase64 = value
	}
	return a, nil
}
