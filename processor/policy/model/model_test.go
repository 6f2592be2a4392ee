package model

import (
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"
	"time"
)

func storedSample(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// The sample stands for users' files: never change it, or what it means.
func TestVersionOneKeepsItsMeaning(t *testing.T) {
	m, err := Parse([]byte(storedSample(t)))
	if err != nil {
		t.Fatal(err)
	}
	if m.ID() != "m1_3dc41a51858d" {
		t.Errorf("the id is %s", m.ID())
	}
	us := Facts{Category: "funds", Country: "US", Network: "visa"}
	nightOwl := Facts{Signals: map[string]float64{"score": 0.2, "usual_hour": 3}}
	for _, c := range []struct {
		facts    Facts
		at       string
		number   int
		gap, age float64
		times    float64
	}{
		{us, "2027-03-03 12", 1, 5, 5, 1},
		{us, "2027-03-09 00", 1, 5, 5, 5 * 3},
		{us, "2027-03-10 02", 1, 5, 5, math.Pow(5, 2./3)},
		{us, "2027-03-03 22", 12, 17.9, 240, 3 * 0.2 * 0.9},
		{us, "2027-03-03 21", 2, 18, 239, 1},
		{Facts{Category: "limit", Country: "US"}, "2027-03-09 00", 1, 5, 5, 1},
		{Facts{}, "2027-03-07 12", 1, 5, 5, 0.5},
		{Facts{}, "2027-03-08 12", 1, 5, 5, math.Pow(0.5, 1./3)},
		{Facts{}, "2027-04-29 12", 1, 5, 5, 2},
		{Facts{}, "2027-04-28 12", 1, 5, 5, 1},
		{nightOwl, "2027-03-03 02", 1, 5, 5, 4},
		{nightOwl, "2027-03-03 05", 1, 5, 5, 1},
	} {
		at, _ := time.Parse("2006-01-02 15", c.at)
		odds := 0.05 * c.times
		a := Attempt{Facts: &c.facts, Number: c.number, Gap: c.gap, Age: c.age, Local: Read(at), UTC: Read(at)}
		if got, want := m.Chances([]Attempt{a})[0], 0.8*odds/(1+odds); math.Abs(got-want) > 1e-9 {
			t.Errorf("%+v: the chance is %.4f, want %.4f", c, got, want)
		}
	}
}

func TestABadFileSaysWhatIsWrong(t *testing.T) {
	sample := storedSample(t)
	edit := func(from, to string) string { return strings.Replace(sample, from, to, 1) }
	for text, want := range map[string]string{
		"":                                       "not a whole model file",
		sample[:200]:                             "not a whole model file",
		`{"event_id":"e"}`:                       "not a model file",
		edit(`"version": 1`, `"version": 2`):     "upgrade",
		edit(`"chains"`, `"id":"m1_0","chains"`): "changed since",
		edit(`"utc_hour"`, `"moon"`):             `rules[1].when[1]: the feature "moon"`,
		edit(`"from": 22`, `"from": 24`):         "0 to 23",
		edit(`"from": 22,`, ``):                  "both from and to",
		edit(`"odds": 5`, `"odds": 0`):           "rules[0].odds",
		edit(`"odds": 5`, `"odds": "5"`):         "correct the file",
		edit(`"attempt"`, `"day"`):               "cannot be joined",
		edit(`"signal": "score",`, ``):           "signal is required",
		edit(`"can_pay": 0.8`, `"can_pay": 80`):  "can_pay",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	sample, _ := os.ReadFile("testdata/v1.json")
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := Parse(text)
		if err != nil {
			return
		}
		if chance := m.Chances([]Attempt{{Facts: &Facts{}}})[0]; !(chance >= 0 && chance <= 1) {
			t.Errorf("the chance is %g", chance)
		}
		written, _ := json.Marshal(m)
		if again, err := Parse(written); err != nil || again.String() != m.String() {
			t.Errorf("it does not read back: %v", err)
		}
	})
}

func TestCalendar(t *testing.T) {
	for at := time.Date(1970, 1, 1, 5, 0, 0, 0, time.UTC); at.Year() < 1973; at = at.AddDate(0, 0, 1) {
		c := Read(at)
		if last := at.AddDate(0, 0, 1).Day() == 1; time.Weekday(c.weekday%7) != at.Weekday() || c.fortnight%7 != c.weekday%7 || last != (c.monthEnd == 0) {
			t.Fatalf("%s reads as %+v", at, c)
		}
	}
}
