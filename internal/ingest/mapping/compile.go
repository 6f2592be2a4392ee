package mapping

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/types"
	"github.com/agnivade/levenshtein"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/envelope"
	"github.com/recoup/recoup/schemas"
)

var topicName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,249}$`)

// Compile checks every expression. Each error starts with its key, such as sources[0].map[1].when.
func Compile(sources []Source) (Set, error) {
	s := Set{byTopic: map[string]Source{}, rules: map[string][]*rule{}}
	var c compiler
	for i, source := range sources {
		key := fmt.Sprintf("sources[%d]", i)
		switch _, twice := s.byTopic[source.Topic]; {
		case source.Topic == "":
			c.fail(key+".topic", errors.New("name the topic to read"))
		case !topicName.MatchString(source.Topic) || source.Topic == "." || source.Topic == "..":
			c.fail(key+".topic", fmt.Errorf("%q is not a topic's name; use up to 249 letters, digits, dots, hyphens and underscores", source.Topic))
		case twice:
			c.fail(key+".topic", fmt.Errorf("%s is named twice; put all its rules in one map", source.Topic))
		}
		s.byTopic[source.Topic], s.rules[source.Topic] = source, c.rules(key+".map", source.Map)
	}
	if len(c.errs) > 0 {
		return Set{}, errors.Join(c.errs...)
	}
	return s, nil
}

// compiler gathers every error, so that one start shows them all.
type compiler struct{ errs []error }

func (c *compiler) fail(key string, err error) {
	if err != nil {
		c.errs = append(c.errs, fmt.Errorf("%s: %w", key, err))
	}
}

func (c *compiler) rules(key string, given []Rule) (rules []*rule) {
	if len(given) == 0 {
		c.fail(key, errors.New("add at least one rule, with a kind"))
	}
	for i, g := range given {
		key := fmt.Sprintf("%s[%d]", key, i)
		hides := func(earlier Rule) bool {
			when := strings.TrimSpace(earlier.When)
			return when == "" || when == "true" || when == strings.TrimSpace(g.When)
		}
		if j := slices.IndexFunc(given[:i], hides); j >= 0 {
			c.fail(key, fmt.Errorf("can never match, since map[%d] takes all its records and the first match wins; give map[%d] a narrower when", j, j))
		}
		rules = append(rules, c.rule(key, g))
	}
	return rules
}

func (c *compiler) rule(key string, given Rule) *rule {
	r := &rule{kind: given.Kind, event: events()[given.Kind], skipsDeletions: given.When == "", readsValue: len(given.Fields) == 0}
	if given.When != "" {
		var err error
		r.when, err = compileCondition(given.When)
		c.fail(key+".when", err)
	}
	if r.event == nil {
		var kinds []string
		for _, kind := range schemas.AllKinds() {
			kinds = append(kinds, string(kind))
		}
		advice := "use one of " + strings.Join(kinds, ", ")
		if given.Kind == "" {
			c.fail(key+".kind", errors.New("is required; "+advice))
		} else {
			c.fail(key+".kind", fmt.Errorf("there is no kind %q; %s", given.Kind, suggest(string(given.Kind), kinds, advice)))
		}
		return r
	}
	if len(given.Fields) == 0 {
		return r
	}
	for _, path := range slices.Sorted(maps.Keys(given.Fields)) {
		c.fail(key+".fields."+path, r.addField(path, given.Fields[path]))
		r.skipsDeletions = r.skipsDeletions && !strings.Contains(given.Fields[path], "before")
		r.readsValue = r.readsValue || strings.Contains(given.Fields[path], "value")
	}
	if _, ok := given.Fields["amount"]; !ok && r.event.find("amount") != nil {
		c.fail(key+".fields.amount", errors.New("is required, since its unit cannot be guessed; write value.amount for minor units, "+
			"or minor(value.amount, value.currency) for major ones"))
	}
	for _, f := range r.event.fields {
		// Leaving one of these out would charge after a cancellation, on a stolen card, or beside another system.
		if r.target(f.name) == nil && (r.requires(f.name) || slices.Contains([]string{"subscription_id", "decline", "collected_by"}, f.name)) {
			r.targets = append(r.targets, &target{name: f.name, field: f})
		}
	}
	// The first fault is then the one that the same event would have in recoup's names.
	slices.SortFunc(r.targets, func(a, b *target) int {
		return slices.Index(r.event.fields, a.field) - slices.Index(r.event.fields, b.field)
	})
	return r
}

func (r *rule) requires(path string) bool {
	switch path {
	case "event_id", "occurred_at", "customer_id", "invoice_id", "amount", "currency", "cause":
		return true
	case "subscription_id":
		return strings.HasPrefix(string(r.kind), "subscription.")
	case "payment_type":
		return r.kind == schemas.KindPaymentFailed
	case "slot", "payment_method", "payment_method.id", "contact":
		return r.kind != schemas.KindPaymentFailed
	}
	return false
}

func (r *rule) addField(path, source string) error {
	if _, err := r.place(path); err != nil {
		return err
	}
	c, err := check(source)
	if err != nil {
		return err
	}
	return r.bind(path, c)
}

// place finds or adds the target of a dotted path.
func (r *rule) place(path string) (*target, error) {
	name, partName, dotted := strings.Cut(path, ".")
	f := r.event.find(name)
	if f == nil || dotted && (f.find(partName) == nil || partName == "") {
		return nil, r.unknownField(path)
	}
	t := r.target(name)
	if t == nil {
		t = &target{name: name, field: f, required: r.requires(name)}
		r.targets = append(r.targets, t)
	}
	if !dotted {
		return t, nil
	}
	i := slices.IndexFunc(t.parts, func(part *target) bool { return part.name == partName })
	if i < 0 {
		part := *f.find(partName)
		part.path = path
		i, t.parts = len(t.parts), append(t.parts, &target{name: partName, field: &part, required: r.requires(path) && t.from == nil})
	}
	return t.parts[i], nil
}

func (r *rule) unknownField(path string) error {
	for _, kind := range schemas.AllKinds() {
		if name, _, _ := strings.Cut(path, "."); r.event.find(name) == nil && events()[kind].find(name) != nil {
			return fmt.Errorf("%s has no such field, though %s has; leave it out, or check the kind", r.kind, kind)
		}
	}
	paths := r.event.paths()
	return fmt.Errorf("%s has no such field; %s", r.kind, suggest(path, paths, "it has "+strings.Join(paths, ", ")))
}

func (r *rule) bind(path string, c checked) error {
	t, err := r.place(path)
	if err != nil {
		return err
	}
	// An object that is written out is taken field by field, so that one which is missing does not cost the others.
	entries := c.AsMap().Entries()
	if t.field.form == objectForm && len(entries) > 0 && !slices.ContainsFunc(entries, hasComputedKey) {
		for _, entry := range entries {
			name := string(entry.AsMapEntry().Key().AsLiteral().(types.String))
			if err := r.bind(path+"."+name, c.part(entry.AsMapEntry().Value())); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
		return nil
	}
	result := c.resultType()
	if kind := result.Kind(); kind != types.DynKind && kind != types.NullTypeKind && !slices.Contains(t.field.form.from, kind) {
		return fmt.Errorf("must be %s, but the expression gives %s", t.field.form.wants, describe(result))
	}
	t.buildsObject = t.field.form == objectForm && slices.ContainsFunc(c.nodes(), func(e ast.Expr) bool { return e.Kind() == ast.MapKind })
	if t.from, err = c.plan(); err != nil || c.reach() > 0 {
		return err
	}
	return r.tryConstant(path, t)
}

func hasComputedKey(entry ast.EntryExpr) bool {
	_, ok := entry.AsMapEntry().Key().AsLiteral().(types.String)
	return !ok
}

// specimen is a valid event of every kind, but for its last brace.
const specimen = `{"event_id":"e","occurred_at":"2027-01-01T00:00:00Z","customer_id":"c","subscription_id":"s","invoice_id":"i",` +
	`"payment_type":"renewal","amount":1,"currency":"USD","cause":"returned","slot":"customer_method","payment_method":{"id":"m"},` +
	`"contact":{"name":"n"}`

// tryConstant refuses a constant that would make a fault of every record, such as a misspelt payment type.
func (r *rule) tryConstant(path string, t *target) error {
	if name, _, dotted := strings.Cut(path, "."); dotted {
		t = &target{name: name, field: r.event.find(name), parts: []*target{t}}
	}
	text, err := t.appendTo([]byte(specimen), &scope{record: envelope.Open(context.Background(), nil, new(kgo.Record))})
	if err == nil {
		_, err = schemas.DecodeInput(r.kind, append(text, '}'))
	}
	if err != nil {
		return errors.New(strings.TrimPrefix(err.Error(), path+": "))
	}
	return nil
}

// suggest asks about the nearest of known, if it is near.
func suggest(word string, known []string, otherwise string) string {
	distance := func(to string) int { return levenshtein.ComputeDistance(strings.ToLower(word), strings.ToLower(to)) }
	nearest := slices.MinFunc(slices.Sorted(slices.Values(known)), func(a, b string) int { return distance(a) - distance(b) })
	if distance(nearest) > max(min(2, len(word)/2), len(nearest)/3) {
		return otherwise
	}
	return fmt.Sprintf("did you mean %q?", nearest)
}
