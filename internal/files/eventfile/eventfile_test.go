package eventfile_test

import (
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/recoup/recoup/internal/files/eventfile"
	"github.com/recoup/recoup/schemas"
)

const (
	first = `{"event_id":"e1","occurred_at":"2027-03-01T09:00:00Z","customer_id":"c1","invoice_id":"i1","payment_type":"one_time",` +
		`"amount":1900,"currency":"USD","decline":{"code":"05"},"metadata":{"plan":"Café \"}\", large"}}`
	second = `{"event_id":"e2","occurred_at":"2027-03-14T21:30:00Z","customer_id":"c2","invoice_id":"i2","payment_type":"first",` +
		`"amount":500,"currency":"JPY"}`

	head  = "event_id,occurred_at,customer_id,invoice_id,payment_type,amount,currency,decline.code,metadata.plan\n"
	row1  = `e1,2027-03-01T09:00:00Z,c1,i1,one_time,1900,USD,05,"Café ""}"", large"` + "\n"
	row2  = "e2,2027-03-14T21:30:00Z,c2,i2,first,500,JPY,,\n"
	clean = head + row1 + row2
)

type result struct {
	inputs           []schemas.Input
	lines            []int
	faults, warnings []string
}

func readKind(kind schemas.Kind, text string, opts eventfile.Options) (r result) {
	opts.Warn = func(err error) { r.warnings = append(r.warnings, err.Error()) }
	for event, err := range eventfile.Read(strings.NewReader(text), kind, opts) {
		if err != nil {
			r.faults = append(r.faults, err.Error())
			continue
		}
		r.inputs, r.lines = append(r.inputs, event.Input), append(r.lines, event.Line)
	}
	return r
}

func read(text string, opts eventfile.Options) result {
	return readKind(schemas.KindPaymentFailed, text, opts)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func edit(text string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }

func startWith(got, want []string) bool {
	for i := range min(len(got), len(want)) {
		if !strings.HasPrefix(got[i], want[i]) {
			return false
		}
	}
	return len(got) == len(want)
}

func TestEveryFormGivesTheEventsOfTheTopic(t *testing.T) {
	want := []schemas.Input{
		must(schemas.DecodeInput(schemas.KindPaymentFailed, []byte(first))),
		must(schemas.DecodeInput(schemas.KindPaymentFailed, []byte(second))),
	}
	delimited := func(d string) string { return edit(clean, ", ", ", ", ",", d) }
	for name, c := range map[string]struct {
		text  string
		lines []int
	}{
		"JSON Lines":     {first + "\r\n\r\n" + second, []int{1, 3}},
		"concatenated":   {first + second, []int{1, 1}},
		"array":          {"[" + first + ",\n" + second + ",]", []int{1, 2}},
		"pretty":         {"[\n" + edit(first, `,"`, "\n ,\"", `":`, "\" :\t") + ",\n" + second + "\n]\n", []int{2, 11}},
		"comments":       {"# March\n```json\n" + first + "\n// more\n" + second + "\n```", []int{3, 5}},
		"loose JSON":     {edit(first, `"decline":{"code":"05"}`, `"declineCode":"05","billing":null`, "1900", `"1900"`, `"2027-03-01T09:00:00Z"`, "1803891600") + second, []int{1, 1}},
		"CSV":            {clean, []int{2, 3}},
		"BOM and CRLF":   {"\ufeff" + edit(clean, "\n", "\r\n"), []int{2, 3}},
		"UTF-16 tabs":    {must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(delimited("\t"))), []int{2, 3}},
		"Windows-1252":   {must(charmap.Windows1252.NewEncoder().String(clean)), []int{2, 3}},
		"semicolons":     {"sep=;\n" + delimited(";"), []int{3, 4}},
		"bars, padded":   {delimited(" | "), []int{2, 3}},
		"title and gaps": {"[Draft] 5\" report,Amount,Currency\n\n" + head + ",,,\n" + row1 + "\n" + row2, []int{5, 7}},
		"header case":    {strings.ToUpper(edit(head, "_", " ", ".", " ")) + row1 + row2, []int{2, 3}},
		"other headers":  {edit(clean, "decline.code", "\"Decline\nCode\"", "metadata.plan", "plan (metadata)"), []int{3, 4}},
		"joined files":   {head + row1 + "\ufeff" + head + row2, []int{2, 4}},
		"UTC header":     {edit(clean, "occurred_at", "Occurred At (UTC)", "Z,", ","), []int{2, 3}},
		"database":       {edit(clean, "metadata.plan", "metadata", `"Café ""}"", large"`, `"{""plan"":""Café \""}\"", large""}"`, "JPY,,", `JPY,NULL,\N`), []int{2, 3}},
		"spelled names":  {edit(clean, "one_time", "One time", "USD", "usd"), []int{2, 3}},
	} {
		got := read(c.text, eventfile.Options{})
		if !reflect.DeepEqual(got, result{inputs: want, lines: c.lines}) {
			t.Errorf("%s: lines %v, faults %q, warnings %q, same events: %v", name, got.lines, got.faults, got.warnings, reflect.DeepEqual(got.inputs, want))
		}
	}
}

func TestFaultsAndWarnings(t *testing.T) {
	for name, c := range map[string]struct {
		text             string
		events           int
		faults, warnings []string
	}{
		"invalid cell":     {edit(clean, "USD", "dollars"), 1, []string{"line 2, column 7: currency: must be three"}, nil},
		"empty cell":       {edit(clean, "c2", ""), 1, []string{"line 3, column 3: customer_id: is required"}, nil},
		"stray quote":      {edit(clean, "i1", `i"1`), 1, []string{`line 2, column 4: a " is out of place`}, nil},
		"open quote":       {head + edit(row2, ",,", `,,"x`) + row2, 0, []string{`line 2, column 9: a " is out of place`}, nil},
		"endless quote":    {head + `e,"` + strings.Repeat(row2, schemas.MaxRecordBytes/20), 0, []string{"line 2: a row is longer"}, nil},
		"extra cell":       {edit(clean, "JPY,,", "JPY,,a,b"), 1, []string{"line 3, column 10: the row has more cells"}, nil},
		"rounded id":       {edit(clean, "i1", "1.23457E+15"), 1, []string{"line 2, column 4: invoice_id: a spreadsheet has rounded"}, nil},
		"code page":        {edit(clean, "é", "\xf1"), 1, []string{"line 2, column 9: metadata.plan: is not UTF-8, and its code page cannot be told; say which with --encoding"}, nil},
		"no header":        {row1 + row2, 0, []string{"line 1: found neither JSON nor a CSV header"}, nil},
		"missing column":   {edit(clean, "amount", "amunt"), 0, []string{"line 1: the header lacks amount"}, []string{`line 1, column 6: "amunt" is not a field of payment.failed and is left out; did you mean amount?`}},
		"repeated column":  {edit(clean, "metadata.plan", "Decline Code"), 0, []string{"line 1, column 9: decline.code: column 8 has"}, nil},
		"unknown column":   {edit(clean, "metadata.plan", "notes", "é", "\xf1"), 2, nil, []string{`line 1, column 9: "notes" is not a field`}},
		"unnamed column":   {edit(clean, "metadata.plan", ""), 2, nil, []string{"line 1, column 9: column 9 has no header"}},
		"short row":        {edit(clean, "JPY,,", "JPY"), 2, nil, []string{"line 3: a row has fewer cells"}},
		"total":            {clean + "Total,,,,,2400,,,\n", 2, nil, []string{"line 4: a row that is a total"}},
		"an id like total": {edit(clean, "e2", "total"), 2, nil, nil},
		"empty":            {" \n", 0, nil, []string{"the file holds no events"}},

		"invalid value":   {second + "\n" + edit(second, "JPY", "yen!"), 1, []string{"line 2, column 139: currency: must be three"}, nil},
		"object for text": {`{"event_id": {}}` + second, 1, []string{"line 1, column 14: event_id: must be one value"}, nil},
		"syntax":          {"{\n \"a\": 1\n \"b\": 2\n}\n" + second, 1, []string{"line 3, column 2: not valid JSON"}, nil},
		"cut in a string": {first[:20] + "\n" + second + "\n" + second, 2, []string{"line 1, column 1: the event does not end"}, nil},
		"cut at a comma":  {first[:17] + "\n" + second, 1, []string{"line 1, column 1: the event does not end"}, nil},
		"cut array":       {"[" + second + ",\n", 1, []string{"line 2, column 1: the array has no closing ]"}, nil},
		"not an object":   {second + "\noops {\n" + second, 2, []string{"line 2, column 1: expected an event"}, nil},
		"too large":       {`{"a":"` + strings.Repeat("x", schemas.MaxRecordBytes) + "\"}\n" + second, 1, []string{"line 1, column 1: the event is larger"}, nil},
		"Shift JIS":       {"{\"segment\":\"\x95\\\"}\n" + second, 1, []string{"line 1, column 1: the event is not UTF-8"}, nil},
		"unknown key":     {strings.Repeat(edit(second, "{", `{"note":[1,{}],`), 2), 2, nil, []string{`line 1, column 9: "note" is not a field`}},
		"two spellings":   {edit(first, `{"event_id"`, `{"decline_code":{},"event_id"`) + edit(first, `"amount"`, `"Amount":1.5,"amount"`), 1, []string{"line 1, column 17: decline.code: must be one value"}, []string{"line 1, column"}},
	} {
		got := read(c.text, eventfile.Options{})
		if len(got.inputs) != c.events || !startWith(got.faults, c.faults) || !startWith(got.warnings, c.warnings) {
			t.Errorf("%s: %d events, faults %q, warnings %q", name, len(got.inputs), got.faults, got.warnings)
		}
	}
}

func TestEncodingFlag(t *testing.T) {
	text := must(charmap.Windows1251.NewEncoder().String(edit(clean, "Café", "Кафе")))
	got := read(text, eventfile.Options{Encoding: "windows-1251"})
	if len(got.inputs) != 2 || !strings.HasPrefix(got.inputs[0].Failed.Metadata["plan"], "Кафе") {
		t.Errorf("got %+v", got)
	}
}

func TestWrongFlags(t *testing.T) {
	for flag, opts := range map[string]eventfile.Options{
		"--encoding": {Encoding: "x"}, "--date-order": {DateOrder: "ymd"}, "--amounts": {Amounts: "cents"}, "--timezone": {Timezone: "Mars"},
	} {
		if got := read(clean, opts); len(got.inputs) > 0 || !startWith(got.faults, []string{flag}) {
			t.Errorf("%s: got %+v", flag, got)
		}
	}
}

func TestEveryKind(t *testing.T) {
	const text = "event_id,occurred_at,customer_id,subscription_id,invoice_id,payment_type,amount,currency,may_be_echo,slot,payment_method_id,signals.score\n" +
		"e,1803891600,c,s,i,renewal,1,USD,YES,customer_method,pm,\"0,5\"\n"
	json := `{"event_id":"e","occurred_at":"2027-03-01T09:00:00Z","customer_id":"c","subscription_id":"s","invoice_id":"i","payment_type":"renewal",` +
		`"amount":1,"currency":"USD","may_be_echo":true,"slot":"customer_method","payment_method":{"id":"pm"},"signals":{"score":0.5}}`
	for _, kind := range schemas.Kinds() {
		want := []schemas.Input{must(schemas.DecodeInput(kind, []byte(json)))}
		if got := readKind(kind, text, eventfile.Options{}); !reflect.DeepEqual(got.inputs, want) {
			t.Errorf("%s: got %+v", kind, got)
		}
	}
}

func TestEventsComeBeforeTheFileEndsAndAReadErrorEndsThem(t *testing.T) {
	const count = 10_000
	broken := errors.New("disk failed")
	for _, text := range []string{head + strings.Repeat(row2, count), "[" + strings.Repeat(second+",", count)} {
		events, faults := 0, 0
		for _, err := range eventfile.Read(io.MultiReader(strings.NewReader(text), iotest.ErrReader(broken)), schemas.KindPaymentFailed, eventfile.Options{}) {
			if err == nil {
				events++
			} else if faults++; faults > 1 || !errors.Is(err, broken) {
				t.Fatalf("fault %d: %v", faults, err)
			}
		}
		if events != count || faults != 1 {
			t.Errorf("%d events and %d faults", events, faults)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{clean, "[" + first + "," + second + "]", edit(clean, "1900", `"$1,900.5"`, "2027-03-01T09:00:00Z", "1 Mar 27 9:00 pm +01")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got := read(text, eventfile.Options{Amounts: "major", Timezone: "Europe/Berlin"})
		if len(got.inputs)+len(got.faults)+len(got.warnings) == 0 {
			t.Error("the file was passed over in silence")
		}
	})
}
