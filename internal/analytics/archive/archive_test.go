package archive

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/recoup/recoup/internal/analytics/history"
	"github.com/recoup/recoup/schemas"
)

// fill gives each field its own value, so that a field that a format forgets, or swaps, is noticed.
func fill(v reflect.Value, n *int64) {
	*n++
	switch v.Kind() {
	case reflect.String:
		v.SetString("é" + strings.Repeat("x", int(*n)))
	case reflect.Int, reflect.Int64:
		v.SetInt(*n)
	case reflect.Float64:
		v.SetFloat(1e-7)
	case reflect.Map:
		v.Set(reflect.ValueOf(map[string]float64{"score": -0.5}))
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), n)
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[time.Time]() {
			v.Set(reflect.ValueOf(time.UnixMilli(1_800_000_000_000 + *n).UTC()))
			return
		}
		for _, field := range v.Fields() {
			fill(field, n)
		}
	}
}

func samples() []schemas.RecoveryEvent {
	var full schemas.RecoveryEvent
	fill(reflect.ValueOf(&full).Elem(), new(int64))
	full.Type, full.Amount = schemas.RecoveryAttemptFailed, 1<<53-1
	return []schemas.RecoveryEvent{full, {Header: full.Header, Currency: "JPY"}}
}

func write[T any](t *testing.T, open func(io.Writer, Format) (Writer[T], error), format Format, rows ...T) []byte {
	t.Helper()
	var file bytes.Buffer
	w, err := open(&file, format)
	for i := 0; i < len(rows) && err == nil; i++ {
		err = w.Write(&rows[i])
	}
	if err == nil {
		err = w.Close()
	}
	if err != nil {
		t.Fatalf("%s: %v", format, err)
	}
	return file.Bytes()
}

func read(file []byte) (events []schemas.RecoveryEvent, err error) {
	for e, err := range Read(io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file))), io.Discard) {
		if err != nil {
			return events, err
		}
		events = append(events, *e)
	}
	return events, nil
}

func TestEventsReadBackWhole(t *testing.T) {
	lines := write(t, NewEventWriter, JSONLines, samples()...)
	array, _ := json.MarshalIndent(samples(), "", " ")
	windows, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(bytes.ReplaceAll(lines, []byte("\n"), []byte("\r\n\r\n")))
	for name, file := range map[string][]byte{
		"lines": lines, "parquet": write(t, NewEventWriter, Parquet, samples()...), "avro": write(t, NewEventWriter, Avro, samples()...),
		"array": array, "UTF-16": windows, "indented": bytes.ReplaceAll(array[1:len(array)-1], []byte("\n },"), []byte("}")),
		"with a status": append([]byte(`{"event_id":"e","type":"subscription.active"}`+"\n"), bytes.TrimSpace(lines)...),
	} {
		if got, err := read(file); err != nil || !reflect.DeepEqual(got, samples()) {
			t.Errorf("%s: %v\ngot  %+v\nwant %+v", name, err, got, samples())
		}
	}
	for _, format := range []Format{JSONLines, Parquet, Avro} {
		if got, err := read(write(t, NewEventWriter, format)); err != nil || len(got) > 0 {
			t.Errorf("empty %s: %v, %v", format, got, err)
		}
	}
}

func TestOtherFilesAreRefused(t *testing.T) {
	cut := func(format Format) []byte {
		file := write(t, NewEventWriter, format, samples()...)
		return file[:len(file)-20]
	}
	for _, c := range []struct {
		file []byte
		want string
	}{
		{cut(JSONLines), "line 2: "}, {cut(Parquet), "cut short"}, {cut(Avro), "cut short"},
		{write(t, NewEventWriter, CSV, samples()...), "does not hold recovery events"},
		{write(t, NewChainWriter, Parquet, history.Chain{}), "does not hold recovery events"},
		{write(t, NewChainWriter, Avro, history.Chain{}), "does not hold recovery events"},
		{[]byte(`{"event_id":"e","type":"recovery.started"}`), "line 1: invoice_id"},
		{[]byte("[]\n[]"), "more after"},
	} {
		if _, err := read(c.file); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestCSVKeepsTextFromRunningAndNumbersAsTheyAre(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@A1": "'@A1", " =1": "' =1", "\tx": "'\tx", "＝1": "'＝1", "'a": "''a",
		"a-b,\"c\"\n=1": "a-b,\"c\"\n=1", "": "",
	} {
		rows, err := csv.NewReader(bytes.NewReader(write(t, NewEventWriter, CSV, schemas.RecoveryEvent{Segment: text, Amount: -5, Probability: 1e-7}))).ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		cell := func(name string) string { return rows[1][slices.Index(rows[0], name)] }
		if cell("segment") != want || cell("amount") != "-5" || cell("probability") != "0.0000001" || cell("attempt_at") != "" {
			t.Errorf("%q gives %q", text, rows[1])
		}
	}
}
