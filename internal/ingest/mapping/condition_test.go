package mapping_test

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/schemas"
)

// always maps any record, and reads none of it.
func always(when string, kind schemas.Kind) mapping.Rule {
	return mapping.Rule{When: when, Kind: kind, Fields: map[string]string{
		"event_id": `"e"`, "occurred_at": "1798761600", "customer_id": `"cus"`, "subscription_id": `"sub"`,
	}}
}

func TestWhen(t *testing.T) {
	const yes, no, fault = "matches", "is passed over", "is a fault"
	const cancelled = `value.name == "cancelled"`
	for _, c := range []struct{ when, value, want string }{
		{cancelled + ` && value.live`, `{"name":"cancelled","live":true}`, yes},
		{cancelled + ` && value.live`, `{"name":"cancelled","live":false}`, no},
		{cancelled + ` && value.live`, `{"name":"cancelled"}`, fault},
		{cancelled + ` && value.live`, `{"name":"cancelled","live":null}`, fault},
		{cancelled + ` && value.live`, `{"name":"cancelled","live":"true"}`, fault},
		{cancelled + ` && !value.test`, `{"name":"cancelled"}`, fault},
		{`value.live && ` + cancelled, `{"name":"cancelled"}`, fault},
		{`value.live && ` + cancelled, `{"live":true}`, no},
		{`value.live && ` + cancelled, `{"live":true,"name":7}`, no},
		{`value.live && ` + cancelled, `{"live":true,"name":{"first":"a"}}`, no},
		{`value.live && value.a.b == "x"`, `{"live":true,"a":null}`, no},
		{`value.live && value.a.b == "x"`, `{"live":true,"a":"x"}`, no},
		{`value.live && value.a.b == "x"`, `{"live":true,"a":[1]}`, no},
		{`value.live && value.a[0] == "x"`, `{"live":true,"a":[]}`, no},
		{`value.live && value.name in ["a", "b"]`, `{"live":true}`, no},
		{`value.live && "paid" in value.tags`, `{"live":true}`, no},
		{`value.live && value.name.startsWith("a")`, `{"live":true,"name":null}`, no},
		{`value.live && value.name.lowerAscii().matches("^a")`, `{"live":true}`, no},
		{cancelled + ` && value.live`, `[1]`, no},
		{cancelled + ` && value.live`, `"ping"`, no},
		{cancelled + ` && value.live`, `7`, no},
		{cancelled + ` && value.live`, ``, no},
		{cancelled + ` && value.live`, `{"name":"cancelled","li`, fault},
		{cancelled + ` && value.live`, `"{\"name\":\"cancelled\",\"li"`, fault},
		{cancelled + ` && value.live`, `ping`, fault},
		{`value.code == 7`, `{}`, no},
		{`value.balance == 0`, `{"balance":"0.00"}`, fault},
		{`value.balance == 0`, `{"balance":"0.10"}`, no},
		{`value.balance == "0"`, `{"balance":"0.00"}`, no},
		{`value.balance <= 0`, `{"balance":"0.00"}`, fault},
		{`double(value.balance) <= 0`, `{"balance":"0.00"}`, yes},
		{`value.ended`, `{"ended":1}`, fault},
		{`value.ended`, `{"ended":0}`, no},
		{`value.__deleted`, `{"__deleted":"true"}`, fault},
		{`value.at > timestamp("2020-01-01T00:00:00Z")`, `{"at":"2027-01-01T00:00:00Z"}`, fault},
		{`value.details.state == "ended"`, `{"details":"{\"state\":\"ended\"}"}`, fault},
		{`json(value.details).state == "ended"`, `{"details":"{\"state\":\"ended\"}"}`, yes},
		{`json(value.details).state == "ended"`, `{"details":"{}"}`, no},
		{`value.details.state == "ended"`, `{"details":"{{template}}"}`, no},
		{`value.details.state == "ended"`, `{"details":"{\"page\":1}"}`, no},
		{`value.before.state == "open" && value.after.state == "paid"`, `{"op":"u","before":null,"after":{"state":"paid"}}`, fault},
		{`value.before.state == "open" && value.after.state == "paid"`, `{"op":"u","before":null,"after":{"state":"open"}}`, no},
		{`value.before.state == "open" && value.after.state == "paid"`, `{"op":"c","before":null,"after":{"state":"paid"}}`, no},
		{`value.code > 7`, `{"code":"x"}`, no},
		{cancelled + ` && value.code > 7`, `{"name":"cancelled","code":"x"}`, fault},
		{cancelled + ` && value.code == 7`, `{"name":"cancelled"}`, fault},
		{cancelled + ` && value.live == true`, `{"name":"cancelled","live":1}`, fault},
		{cancelled + ` && value.test != true`, `{"name":"cancelled","test":"True"}`, fault},
		{cancelled + ` && value.live == true`, `{"name":"other","live":1}`, no},
		{`value.code == "7"`, `{"code":7}`, fault},
		{`value.code == "7"`, `{"code":8}`, no},
		{`value.code in [6, 7]`, `{"code":"7"}`, fault},
		{`value.code == 7 || value.code == "7"`, `{"code":"7"}`, yes},

		// A missing field neither is nor is not a text.
		{`value.env != "test"`, `{}`, no},
		{cancelled + ` && value.env != "test"`, `{"name":"cancelled"}`, fault},
		{cancelled + ` && !(value.env in ["test"])`, `{"name":"cancelled"}`, fault},
		{cancelled + ` && value.env != "test"`, `{"name":"cancelled","env":null}`, yes},
		{cancelled + ` && value.env != "test"`, `{"name":"other"}`, no},
		{cancelled + ` && value.before.name != "cancelled"`, `{"name":"cancelled","before":null}`, fault},
		{cancelled + ` && value.?before.?name.orValue("") != "cancelled"`, `{"name":"cancelled","before":null}`, yes},
		{`!(value.name != "cancelled" || value.test)`, `{"test":false}`, no},
		{`!(value.name != "cancelled" || value.test)`, `{"name":"cancelled"}`, fault},
		{`!(value.name != "cancelled" || value.test)`, `{"name":"cancelled","test":false}`, yes},

		{`value.kind == "x" || ` + cancelled, `{"name":"cancelled"}`, yes},
		{`value.code == 7 || ` + cancelled + ` && value.live`, `{"name":"cancelled"}`, fault},
		{`value.code == 7 || ` + cancelled + ` && value.live`, `{"name":"other"}`, no},

		// What is true because a field is absent shows nothing about the record.
		{`!has(value.test) && value.code == 7`, `{}`, no},
		{`value.deleted == null && value.code == 7`, `{}`, no},
		{`value.deleted == null && value.code == 7`, `{"code":7.0}`, yes},
		{`has(value.ended)`, `{"ended":null}`, no},
		{`value.ended != null`, `{}`, no},
		{`has(value.ended) && value.live`, `{"ended":1}`, fault},
		{cancelled + ` && value.?live.orValue(true)`, `{"name":"cancelled","live":null}`, yes},

		{`value.total > 19`, `{"total":19.01}`, yes},
		{`value.total >= 19.5`, `{"total":19}`, no},
		{`value.id == 9007199254740993`, `{"id":9007199254740992.0}`, no},
		{`value.total in [0.29, 100]`, `{"total":1e2}`, yes},
		{`value.a == value.b`, `{"a":{"x":[1,null],"y":2},"b":{"y":2.0,"x":[1,null]}}`, yes},
		{`{"x": 1} == value.a`, `{"a":{"x":2}}`, no},
		{`value.lines.exists(l, l.kind == "plan")`, `{"lines":[{},{"kind":"plan"}]}`, yes},
		{`value.exists(name, name.endsWith("_at"))`, `{"ended_at":1}`, yes},
		{`timestamp(value.ts) > timestamp("2026-12-31T00:00:00Z")`, `{"ts":1798761600000}`, yes},
	} {
		// The second rule would take whatever fell through. dyn() keeps a path from its shortcut.
		for _, when := range []string{c.when, strings.ReplaceAll(c.when, "value.", "dyn(value).")} {
			set := compile(t, always(when, schemas.KindSubscriptionCancelled), always("", schemas.KindSubscriptionResumed))
			_, rule, err := set.Match(t.Context(), plain, record(c.value))
			got := []string{yes, no}[rule]
			if f, ok := errors.AsType[*mapping.Fault](err); ok && rule == 0 && f.Suspects[0].Kind == schemas.KindSubscriptionCancelled {
				got = fault
			} else if err != nil {
				got = err.Error()
			}
			if got != c.want {
				t.Errorf("when %s, %s %s; want: %s (%v)", when, c.value, got, c.want, err)
			}
		}
	}
}

func TestAFaultSaysWhatTheRecordMayBe(t *testing.T) {
	fields := map[string]string{"event_id": "value.id", "occurred_at": "value.ts", "customer_id": "value.account.id"}
	set := compile(t,
		mapping.Rule{When: `headers.area == "plans" && value.name == "ended" && value.live`, Kind: schemas.KindSubscriptionCancelled, Fields: fields},
		mapping.Rule{When: `headers.area == "bills" && value.name == "paid"`, Kind: schemas.KindPaymentSucceeded, Fields: fields},
		mapping.Rule{When: `value.name == "void"`, Kind: schemas.KindInvoiceVoided, Fields: fields},
	)
	for _, c := range []struct{ area, value, fault, suspects string }{
		{
			"plans", `{"name":"ended","ts":1798761600,"account":{"id":5},"subscription_id":"s"}`,
			"map[0]: when: the record has no live, so", "subscription.cancelled 5/s/ 2027",
		},
		{
			"bills", `{"name":"paid","id":1,"ts":1798761600,"account":null,"invoice_id":9}`,
			"map[1]: customer_id: the record's account is null", "payment.succeeded //9 2027",
		},
		{
			"bills", `{"name":"paid","id":1,"ts":"2027-01-01 00:00:00","account":{"id":"c"},"invoice_id":9}`,
			"map[1]: occurred_at: the time has no zone", "payment.succeeded c//9 1",
		},
		{
			"bills", `{"name":"paid","id":1,"ts":1798761600,"account":{"id":"c"}}`,
			"map[1]: invoice_id: is required; the payload has no field of that name", "payment.succeeded c// 2027",
		},
		{"bills", `{"name":`, "map[1]: the value is not valid JSON", "payment.succeeded // 1; invoice.voided // 1"},
	} {
		_, err := set.Read(t.Context(), plain, "", record(c.value, "area", c.area))
		expect(t, c.value, outcome(schemas.Input{}, err), c.fault)
		if got := suspects(err); got != c.suspects {
			t.Errorf("%s: the suspects are %q, want %q", c.value, got, c.suspects)
		}
	}
}

func TestTheValueIsReadOnlyIfItIsNeeded(t *testing.T) {
	var asked atomic.Int32
	registry := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		asked.Add(1)
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	defer registry.Close()
	c, err := codec.WithRegistry(schemas.JSON, codec.Registry{URL: registry.URL}, 5*time.Second, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	set := compile(t,
		always(`value.live && headers.type == "ended"`, schemas.KindSubscriptionCancelled),
		always(`value.live && (key.startsWith("sub_") || ce.type == "paused")`, schemas.KindSubscriptionPaused),
	)
	framed := func(headers ...string) *kgo.Record {
		r := record("\x00\x00\x00\x00\x07body", append(headers, "ce_type", "viewed")...)
		r.Key = []byte("page_1")
		return r
	}
	_, err = set.Read(t.Context(), c, "", framed("type", "viewed"))
	if !errors.Is(err, mapping.ErrNoRule) || asked.Load() != 0 {
		t.Errorf("got %v, after %d calls of the registry", err, asked.Load())
	}
	_, err = set.Read(t.Context(), c, "", framed("type", "ended"))
	if !errors.Is(err, codec.ErrUnavailable) || suspects(err) != "no fault" {
		t.Errorf("with the registry down, got %v", err)
	}
}

func TestTheCostLimit(t *testing.T) {
	list, text := "[0"+strings.Repeat(",0", 3000)+"]", quoted(strings.Repeat("a", 200_000))
	deep := strings.Repeat(`{"a":`, 5000) + text + strings.Repeat("}", 5000)
	r := record(`{"list":` + list + `,"text":` + text + `,"deep":` + deep + `}`)
	// Without the limit, each of these takes minutes or gigabytes.
	for _, when := range []string{
		`value.list.all(a, value.list.all(b, value.list.all(c, true)))`,
		`value.list.filter(a, has({"k": value.list.filter(b, has({"k": value.list.filter(c, false)}.j))}.j)) == []`,
		`value.text.replace("a", value.text) == ""`,
		`value.text.split("").join(value.text) == ""`,
		`value.text.indexOf(value.text.substring(100000) + "b") > 0`,
		`value.list.all(a, !value.text.matches("(a{1,100}){1,10}b"))`,
		`value.list.map(a, value.text + value.text) == []`,
		`"%s".format([value.list.map(a, value.list.map(b, value.text))]) == ""`,
		`[[1]]` + strings.Repeat(`.map(a, [a, a, a, a])`, 20) + ` == [] && true`,
		`value.list.all(a, value.deep == value.deep)`,
	} {
		_, err := compile(t, always(when, schemas.KindSubscriptionCancelled)).Read(t.Context(), plain, "", r)
		expect(t, when, outcome(schemas.Input{}, err), "map[0]: when: the expression is over its cost limit")
	}
	for _, when := range []string{`value.list.map(a, a + 1).all(a, a == 1)`, `value.text.upperAscii().matches("^A+$")`} {
		if _, err := compile(t, always(when, schemas.KindSubscriptionCancelled)).Read(t.Context(), plain, "", r); err != nil {
			t.Errorf("%s: %v", when, err)
		}
	}
}
