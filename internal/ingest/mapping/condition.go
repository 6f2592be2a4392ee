package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
)

// condition is a rule's when, taken apart at &&, || and !. CEL gives one error both for a record of another shape and
// for the event itself with a field missing. Only the parts can tell the two apart.
type condition struct {
	// A condition has parts, of which all must hold or any, or else it has a test.
	parts []condition
	all   bool

	test    *expression
	negated bool
	// namesText says that the test holds only if a field has some text, so it is false of a record without that field.
	namesText bool
	// The commonest test, by which most records are passed over, is that a path has a text.
	path path
	text string

	reach int
}

// verdict is yes, no, or a doubt.
type verdict struct {
	yes   bool
	doubt error
	// evidence says that something which the record has speaks for the rule.
	evidence bool
}

// blocks reports whether the record may be the rule's event, though the condition could not be judged.
func (v verdict) blocks() bool { return v.doubt != nil && v.evidence }

func compileCondition(source string) (*condition, error) {
	c, err := check(source)
	if err != nil {
		return nil, err
	}
	if t := c.whole.GetType(c.ID()); t.Kind() != types.BoolKind && t.Kind() != types.DynKind {
		return nil, fmt.Errorf(`must be true or false, but gives %s; compare it, as in value.type == "invoice_paid"`, describe(t))
	}
	when, err := split(c, false)
	return &when, err
}

// split moves each negation down to the tests.
func split(c checked, negated bool) (condition, error) {
	f := c.AsCall()
	switch f.FunctionName() {
	case operators.LogicalNot:
		return split(c.part(f.Args()[0]), !negated)
	case operators.LogicalAnd, operators.LogicalOr:
		when := condition{all: f.FunctionName() == operators.LogicalAnd != negated, reach: c.reach()}
		for _, arg := range f.Args() {
			part, err := split(c.part(arg), negated)
			if err != nil {
				return when, err
			}
			if part.test == nil && part.all == when.all {
				when.parts = append(when.parts, part.parts...)
			} else {
				when.parts = append(when.parts, part)
			}
		}
		// What the headers decide needs no value.
		slices.SortStableFunc(when.parts, func(a, b condition) int { return a.reach - b.reach })
		return when, nil
	}
	test, err := c.plan()
	unequal := f.FunctionName() == operators.NotEquals
	when := condition{test: test, negated: negated, namesText: comparesText(f) && negated == unequal, reach: c.reach()}
	if f.FunctionName() == operators.Equals && !negated {
		if text, ok := f.Args()[1].AsLiteral().(types.String); ok {
			when.path, when.text = pathOf(f.Args()[0]), string(text)
		}
	}
	return when, err
}

func comparesText(f ast.CallExpr) bool {
	switch f.FunctionName() {
	case operators.Equals, operators.NotEquals, operators.In, overloads.StartsWith, overloads.EndsWith, overloads.Contains, overloads.Matches:
		return slices.ContainsFunc(f.Args(), isText)
	}
	return false
}

// isText reports whether e is a text that is written out, or a list of them.
func isText(e ast.Expr) bool {
	if e.Kind() == ast.ListKind {
		return !slices.ContainsFunc(e.AsList().Elements(), func(e ast.Expr) bool { return !isText(e) })
	}
	_, ok := e.AsLiteral().(types.String)
	return ok
}

func (c *condition) judge(s *scope) verdict {
	switch {
	case c == nil:
		return verdict{yes: true}
	case c.test != nil:
		return c.run(s)
	}
	var sum verdict
	for i := range c.parts {
		v := c.parts[i].judge(s)
		if v.doubt == nil && v.yes != c.all {
			return v
		}
		if is[unreadable](v.doubt) || v.blocks() && !sum.blocks() {
			sum.doubt = v.doubt
		}
		sum.doubt, sum.evidence = cmp.Or(sum.doubt, v.doubt), sum.evidence || v.evidence
	}
	sum.yes = c.all && sum.doubt == nil
	return sum
}

func (c *condition) run(s *scope) verdict {
	if found, ok := c.path.follow(s); ok && (found.Kind() == lazyjson.String || found.Kind() == lazyjson.Null) {
		yes := found.Kind() == lazyjson.String && found.Text() == c.text
		return verdict{yes: yes, evidence: yes}
	}
	v, err := c.test.eval(s)
	switch b, ok := v.(types.Bool); {
	case ok:
		yes := bool(b) != c.negated
		return verdict{yes: yes, evidence: yes && !s.missed}
	case err == nil:
		return verdict{doubt: fmt.Errorf("a part of the condition gives %s, and not true or false", describe(v.Type())),
			evidence: spelling(v) == spelling(types.Bool(!c.negated))}
	case errors.Is(s.hidden, errNoBefore) && is[missing](err), errors.Is(s.hidden, errJSONText) && errors.Is(err, errShape) && c.asksFor(s.hiding):
		return verdict{doubt: s.hidden, evidence: errors.Is(s.hidden, errJSONText)}
	case is[missing](err) || errors.Is(err, errShape):
		if c.namesText {
			return verdict{}
		}
		return verdict{doubt: err}
	}
	// Nobody knows what an unread record or an unfinished test would have shown, or whether "7" was meant as 7.
	return verdict{doubt: err, evidence: is[unreadable](err) || errors.Is(err, errCost) || errors.Is(err, errAlike) || errors.Is(err, errUnconverted)}
}

// asksFor reports whether a text is a JSON object with a field that the test names.
func (c *condition) asksFor(text *lazyjson.Value) bool {
	inner, ok := lazyjson.Parse([]byte(text.Text()))
	return ok && slices.ContainsFunc(inner.Members(), func(m lazyjson.Member) bool {
		return m.Name != "" && (strings.Contains(c.test.source, "."+m.Name) || strings.Contains(c.test.source, `["`+m.Name))
	})
}
