package classifier

import (
	"embed"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/recoup/recoup/schemas"
)

//go:embed data/*.tsv
var data embed.FS

// tables is built into the binary, so a fault in it panics at start-up and fails every test.
var tables = loadTables()

// severity orders reasons from the mildest. data/reasons.tsv describes each.
type severity int

const (
	severitySoft severity = iota
	severityPreset
	severityHard
	severityNever
)

var severities = map[string]severity{
	"soft": severitySoft, "preset": severityPreset, "hard": severityHard, "never": severityNever,
}

// reason is a row of data/reasons.tsv.
type reason struct {
	Result
	severity severity
}

// vague reports whether the reason names no cause.
func (r *reason) vague() bool {
	return r.Category == schemas.CategoryGeneric
}

var unknown = reason{Result: Result{
	Verdict:  schemas.VerdictSoft,
	Category: schemas.CategoryGeneric,
	Action:   schemas.ActionContactBank,
	Message:  message(schemas.CategoryGeneric, schemas.ActionContactBank),
	Why:      "the decline code is unknown",
}}

// table maps lower-case codes to their reasons.
type table map[string]*reason

type tableSet struct {
	// worded holds every code that needs no vocabulary.
	worded              table
	iso8583, mastercard table
	vocabularies        map[schemas.Vocabulary]table
	banks               map[schemas.MethodType]table
	advice              map[string]advice
}

func loadTables() tableSet {
	reasons := loadReasons()
	nacha, sepa, bacs, becs := reasons.load("nacha"), reasons.load("sepa"), reasons.load("bacs"), reasons.load("becs")
	t := tableSet{
		worded:     reasons.load("worded"),
		iso8583:    reasons.load("iso8583"),
		mastercard: reasons.load("mastercard"),
		vocabularies: map[schemas.Vocabulary]table{
			schemas.VocabularyAdyen:     reasons.load("adyen"),
			schemas.VocabularyBraintree: reasons.load("braintree"),
			schemas.VocabularyBacs:      bacs,
		},
		banks: map[schemas.MethodType]table{
			schemas.MethodACH:    nacha,
			schemas.MethodACSS:   reasons.load("acss"),
			schemas.MethodAUBECS: becs,
			schemas.MethodBacs:   bacs,
			schemas.MethodNZBECS: becs,
			schemas.MethodSEPA:   sepa,
		},
		advice: loadAdvice(reasons),
	}
	// Codes such as R01, AM04 and 1A belong to one vocabulary only, unlike bare numbers.
	for _, source := range []table{reasons, nacha, sepa, t.iso8583} {
		for code, r := range source {
			if !isNumber(code) {
				t.worded.add(code, r)
			}
		}
	}
	return t
}

func loadReasons() table {
	reasons := table{}
	for _, row := range rows("reasons", 5) {
		s, ok := severities[row[1]]
		if !ok {
			panic(fmt.Sprintf("classifier: %s has the unknown severity %q", row[0], row[1]))
		}
		r := Result{
			Verdict:  schemas.VerdictHard,
			Category: schemas.Category(row[2]),
			Action:   schemas.Action(strings.TrimPrefix(row[3], "-")),
			Why:      row[4],
			Reason:   row[0],
			Never:    s == severityNever,
			Known:    true,
		}
		if s == severitySoft {
			r.Verdict = schemas.VerdictSoft
		}
		r.Message = message(r.Category, r.Action)
		r.AskUpdater = r.Category == schemas.CategoryExpired
		reasons.add(row[0], &reason{Result: r, severity: s})
	}
	return reasons
}

func loadAdvice(reasons table) map[string]advice {
	all := map[string]advice{}
	for _, row := range rows("advice", 4) {
		a := advice{effect: effect(row[1]), why: row[3]}
		if wait, err := time.ParseDuration(row[1]); err == nil {
			a.effect, a.wait = effectWait, wait
		} else if a.effect != effectNone {
			a.reason = reasons.need(row[2])
		}
		all[row[0]] = a
	}
	return all
}

// load reads a file whose rows give one of t's reasons and the codes that have it.
func (t table) load(name string) table {
	codes := table{}
	for _, row := range rows(name, 2) {
		for field := range strings.FieldsSeq(strings.ToLower(row[1])) {
			for _, code := range expand(field) {
				codes.add(code, t.need(row[0]))
			}
		}
	}
	return codes
}

func (t table) add(code string, r *reason) {
	if t[code] != nil {
		panic(fmt.Sprintf("classifier: the code %s is listed twice", code))
	}
	t[code] = r
}

func (t table) need(name string) *reason {
	if t[name] == nil {
		panic(fmt.Sprintf("classifier: %s is not in data/reasons.tsv", name))
	}
	return t[name]
}

// expand lists the codes of a range such as 2109-2999. Any other field is one code.
func expand(field string) []string {
	var first, last int
	if !strings.Contains(field, "-") {
		return []string{field}
	}
	if _, err := fmt.Sscanf(field, "%d-%d", &first, &last); err != nil {
		panic(fmt.Sprintf("classifier: read the range %s: %v", field, err))
	}
	var codes []string
	for n := first; n <= last; n++ {
		codes = append(codes, strconv.Itoa(n))
	}
	return codes
}

func rows(name string, columns int) [][]string {
	text, err := data.ReadFile("data/" + name + ".tsv")
	if err != nil {
		panic(fmt.Sprintf("classifier: %v", err))
	}
	var all [][]string
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		row := strings.Split(line, "\t")
		if len(row) != columns {
			panic(fmt.Sprintf("classifier: data/%s.tsv: %q needs %d columns", name, line, columns))
		}
		all = append(all, row)
	}
	return all
}
