package codec

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/linkedin/goavro/v2"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/schemas"
)

// theirs has its fields in another order than recoup's schema, one more, and none of the optional ones.
const (
	theirs = `{"type":"record","name":"Paid","namespace":"billing","fields":[{"name":"retries","type":"int"},
		{"name":"invoice_id","type":"string"},{"name":"customer_id","type":"string"},{"name":"event_id","type":"string"},
		{"name":"occurred_at","type":{"type":"long","logicalType":"timestamp-micros"}}]}`
	paid = `{"retries":0,"invoice_id":"in_1","customer_id":"cus_1","event_id":"evt_1","occurred_at":1803891600000000}`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func avro(schema, text string) []byte {
	c := must(goavro.NewCodec(schema))
	native, _, err := c.NativeFromTextual([]byte(text))
	return must(c.BinaryFromNative(nil, must(native, err)))
}

func framed(id uint32, body []byte) *kgo.Record {
	return &kgo.Record{Value: append(binary.BigEndian.AppendUint32([]byte{0}, id), body...)}
}

func withHeader(header, body []byte) *kgo.Record {
	return &kgo.Record{Value: body, Headers: []kgo.RecordHeader{{Key: "__value_schema_id", Value: header}}}
}

type setup struct {
	*Codec
	t        *testing.T
	registry *srfake.Registry
	clock    *testkit.Clock
	log      bytes.Buffer
	calls    atomic.Int32
}

func newSetup(t *testing.T) *setup {
	s := &setup{t: t, registry: srfake.New(srfake.WithAuth("Basic dXNlcjpwYXNz")), clock: testkit.NewClock(time.Now())}
	t.Cleanup(s.registry.Close)
	s.registry.SeedSchema("paid-value", 1, 7, sr.Schema{Schema: theirs})
	s.answer(nil)
	s.Codec = must(WithRegistry(schemas.Avro, Registry{URL: s.registry.URL(), Username: "user", Password: "pass"},
		time.Minute, slog.New(slog.NewTextHandler(&s.log, nil))))
	s.writers.now = s.clock.Now
	return s
}

// answer has handler stand in for the registry; nil ends that.
func (s *setup) answer(handler http.HandlerFunc) {
	s.registry.ClearInterceptors()
	s.registry.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		s.calls.Add(1)
		if handler != nil {
			handler(w, r)
		}
		return handler != nil
	})
}

func (s *setup) read(r *kgo.Record) error {
	in, err := s.DecodeInput(s.t.Context(), schemas.KindPaymentSucceeded, r)
	if p := in.Succeeded; err == nil && (p.InvoiceID != "in_1" || p.CustomerID != "cus_1" || p.OccurredAt.Unix() != 1803891600) {
		s.t.Errorf("misread as %+v", p)
	}
	return err
}

func (s *setup) awaitRead(r *kgo.Record) {
	testkit.Eventually(s.t, "the record to be read", func() bool {
		s.clock.Advance(time.Second)
		return s.read(r) == nil
	})
}

func TestReadsByPrefixOrHeader(t *testing.T) {
	s, body := newSetup(t), avro(theirs, paid) // it starts with a zero byte, as a prefix does
	const plain = `{"invoice_id":"in_1","customer_id":"cus_1","event_id":"evt_1","occurred_at":"2027-03-01T09:00:00Z"}`
	s.registry.SeedSchema("json-value", 1, 8, sr.Schema{Schema: "{}", Type: sr.TypeJSON})
	for i, r := range []*kgo.Record{framed(7, body), withHeader(framed(7, nil).Value, body), framed(8, []byte(plain)), {Value: []byte(plain)}} {
		if err := s.read(r); err != nil {
			t.Errorf("record %d: %v", i, err)
		}
	}
	if calls := s.calls.Load(); calls != 2 {
		t.Errorf("%d calls for two schemas", calls)
	}

	s.answer(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/schemas/guids/30313233-3435-3637-3839-616263646566" {
			_ = json.NewEncoder(w).Encode(sr.Schema{Schema: theirs})
		}
	})
	guid := []byte("\x010123456789abcdef")
	if err := errors.Join(s.read(withHeader(guid, body)), s.read(&kgo.Record{Value: append(guid, body...)})); err != nil {
		t.Error(err)
	}
}

func TestReadsASchemaWithReferences(t *testing.T) {
	const (
		tag   = `{"type":"enum","name":"Tag","namespace":"common","symbols":["A","B"]}`
		trace = `{"type":"record","name":"billing.Trace","fields":[{"name":"tags","type":{"type":"array","items":"common.Tag"}}]}`
	)
	s := newSetup(t)
	with := func(first string) string {
		return strings.Replace(theirs, `"int"}`, first+`},{"name":"again","type":["null","billing.Trace"]}`, 1)
	}
	s.registry.SeedSchema("tag", 1, 20, sr.Schema{Schema: tag})
	s.registry.SeedSchema("trace", 1, 21, sr.Schema{Schema: trace, References: []sr.SchemaReference{{Name: "common.Tag", Subject: "tag", Version: 1}}})
	s.registry.SeedSchema("x-value", 1, 22, sr.Schema{Schema: with(`"Trace"`), References: []sr.SchemaReference{{Name: "billing.Trace", Subject: "trace", Version: 1}}})
	body := avro(with(strings.Replace(trace, `"common.Tag"`, tag, 1)), strings.Replace(paid, "0,", `{"tags":["B"]},"again":null,`, 1))
	if err := s.read(framed(22, body)); err != nil {
		t.Error(err)
	}
}

func TestFaultsOfTheRecord(t *testing.T) {
	s, body := newSetup(t), avro(theirs, paid)
	s.registry.SeedSchema("proto-value", 1, 9, sr.Schema{Schema: `syntax = "proto3";`, Type: sr.TypeProtobuf})
	for want, r := range map[string]*kgo.Record{
		"does not have schema id 99":         framed(99, body),
		"does not have schema id 4294967295": framed(1<<32-1, body),
		"does not have schema GUID":          withHeader([]byte("\x010123456789abcdef"), body),
		"a message that its schema does not": framed(9, body),
		"cut short":                          framed(7, body[:5]),
		"__value_schema_id is neither":       withHeader([]byte{1, 2}, body),
		"neither a JSON object":              {Value: []byte{0, 0}},
		"empty":                              withHeader(framed(7, nil).Value, nil),
	} {
		if err := s.read(r); err == nil || errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	s.registry.SeedSchema("imported-value", 1, 99, sr.Schema{Schema: theirs})
	s.awaitRead(framed(99, body))

	s.Codec = New(schemas.Avro)
	if err := s.read(withHeader(framed(7, nil).Value, body)); err == nil || !strings.Contains(err.Error(), "none is configured") {
		t.Errorf("with no registry: got %v", err)
	}
}

func TestOutageIsNoFaultOfTheRecord(t *testing.T) {
	for _, code := range []int{200, 401, 403, 404, 429, 500, 503} {
		s, r := newSetup(t), framed(7, avro(theirs, paid))
		s.answer(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(code)
			_, _ = io.WriteString(w, "<html>a proxy's page")
		})
		testkit.Eventually(t, "several tries", func() bool {
			s.clock.Advance(time.Second)
			for _, r := range []*kgo.Record{r, withHeader([]byte("\x010123456789abcdef"), r.Value)} {
				if err := s.read(r); !errors.Is(err, ErrUnavailable) {
					t.Fatalf("HTTP %d: got %v", code, err)
				}
			}
			return s.calls.Load() > 6
		})
		s.writers.mu.Lock()
		if log := s.log.String(); strings.Count(log, "\n") != 1 || strings.Contains(log, "html") {
			t.Errorf("HTTP %d: want one line, got\n%s", code, log)
		}
		s.writers.mu.Unlock()
		s.answer(nil)
		s.awaitRead(r)
	}
}

func TestHangingRegistryIsWaitedForOnce(t *testing.T) {
	s, body, release := newSetup(t), avro(theirs, paid), make(chan struct{})
	s.registry.Intercept(func(http.ResponseWriter, *http.Request) bool { <-release; return false })
	s.writers.patience = time.Millisecond
	for _, id := range []uint32{7, 7, 8} {
		if err := s.read(framed(id, body)); err == nil || !strings.Contains(err.Error(), "no answer in 1ms") {
			t.Errorf("got %v", err)
		}
		s.writers.patience = time.Hour // a second wait would last until the call's own timeout, which says so
	}
	close(release)
	s.awaitRead(framed(7, body))
}

func TestWritesWithoutCallingTheRegistry(t *testing.T) {
	s := newSetup(t)
	event := &schemas.StatusEvent{
		Header: schemas.Header{EventID: "evt_1", Type: "subscription.active", OccurredAt: time.Unix(1, 0).UTC()}, Version: 3,
	}
	if err := s.Register(t.Context(), schemas.StatusSchema, "a.status"); err != nil {
		t.Fatal(err)
	}
	calls := s.calls.Load()
	value := must(s.EncodeStatus(event))
	if out := must(s.DecodeOutput(t.Context(), &kgo.Record{Value: value})); *out.Status != *event || s.calls.Load() != calls {
		t.Errorf("got %+v, after %d more calls", out.Status, s.calls.Load()-calls)
	}

	// Another program reads it with the registry's copy.
	stored, _ := s.registry.GetSchema("a.status-value", 1)
	id, body, err := new(sr.ConfluentHeader).DecodeID(value)
	if err != nil || id != stored.ID {
		t.Fatalf("got the id %d, %v; want %d", id, err, stored.ID)
	}
	if _, rest, err := must(goavro.NewCodec(stored.Schema.Schema)).NativeFromBinary(body); err != nil || len(rest) > 0 {
		t.Errorf("got %v, and %d bytes left", err, len(rest))
	}
}

func TestRegisterTellsAnOutageFromARefusal(t *testing.T) {
	for code, outage := range map[int]bool{401: false, 403: false, 409: false, 422: false, 429: true, 502: true} {
		s := newSetup(t)
		s.answer(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) })
		if err := s.Register(t.Context(), schemas.StatusSchema, "status"); err == nil || errors.Is(err, ErrUnavailable) != outage {
			t.Errorf("HTTP %d: got %v", code, err)
		}
	}
}
