package mapping

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/functions"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/ext"
	"cel.dev/cel-go/interpreter"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
)

// variables are in the order of what it takes to read them.
var variables = []string{"headers", "key", "ce", "value"}

type language struct {
	env *cel.Env
	// standard has cel-go's implementation of each function.
	standard map[string]*functions.Overload
}

var theLanguage = sync.OnceValue(func() language {
	env, err := cel.NewEnv(
		cel.Variable("value", cel.DynType), cel.Variable("key", cel.DynType),
		cel.Variable("headers", cel.MapType(cel.StringType, cel.StringType)), cel.Variable("ce", cel.MapType(cel.StringType, cel.DynType)),
		cel.OptionalTypes(), cel.EnableErrorOnBadPresenceTest(true), cel.CrossTypeNumericComparisons(true), ext.Strings(ext.StringsMaxPrecision(20)),
		cel.Function("minor", cel.Overload("minor", []*cel.Type{cel.DynType, cel.StringType}, cel.IntType)),
		cel.Function("json", cel.Overload("json", []*cel.Type{cel.StringType}, cel.DynType)),
	)
	if err != nil {
		panic("mapping: " + err.Error())
	}
	l := language{env, map[string]*functions.Overload{}}
	for name, declaration := range env.Functions() {
		bindings, err := declaration.Bindings()
		if err != nil {
			panic("mapping: " + err.Error())
		}
		for _, binding := range bindings {
			if binding.Operator == name {
				l.standard[name] = binding
			}
		}
	}
	return l
})

// checked is an expression, or a part of one, whose names and types are right.
type checked struct {
	ast.Expr
	whole  *ast.AST
	source string
}

var (
	bareWords  = regexp.MustCompile(`^[\pL_][\pL\d_ /-]*$`)
	paddedCode = regexp.MustCompile(`^0\d+$`)
	undeclared = regexp.MustCompile(`^undeclared reference to '([^']*)'.*`)
)

func check(source string) (checked, error) {
	if source = strings.TrimSpace(source); source == "" {
		return checked{}, errors.New("is empty; write an expression, such as value.id, or leave the key out")
	}
	if paddedCode.MatchString(source) {
		return checked{}, fmt.Errorf(`%[1]s would lose its first 0, as a number; write '"%[1]s"', with both kinds of quotes`, source)
	}
	compiled, issues := theLanguage().env.Compile(source)
	if issues.Err() == nil {
		whole := compiled.NativeRep()
		return checked{whole.Expr(), whole, source}, nil
	}
	first := issues.Errors()[0]
	if bareWords.MatchString(source) {
		advice := fmt.Sprintf(`for the text itself, write '"%s"', with both kinds of quotes`, source)
		if !strings.ContainsAny(source, " /-") {
			advice += "; for the record's field, write value." + source
		}
		return checked{}, fmt.Errorf("%s is not an expression; %s", source, advice)
	}
	message := strings.Join(strings.Fields(first.Message), " ")
	if strings.Contains(message, "token recognition error at: '=") {
		message = "Syntax error: to compare, write == and not ="
	}
	if m := undeclared.FindStringSubmatch(message); m != nil {
		known := slices.Clone(variables)
		for name := range theLanguage().env.Functions() {
			known = append(known, name)
		}
		message = fmt.Sprintf("there is no variable or function %q; %s", m[1],
			suggest(m[1], known, "a rule sees value, key, headers and ce, and a text needs double quotes"))
	}
	return checked{}, fmt.Errorf("%s (at character %d)", message, first.Location.Column()+1)
}

func (c checked) part(e ast.Expr) checked { return checked{e, c.whole, c.source} }

// resultType is that of an optional value's contents.
func (c checked) resultType() *types.Type {
	t := c.whole.GetType(c.ID())
	if t.TypeName() == types.OptionalType.TypeName() {
		return t.Parameters()[0]
	}
	return t
}

func (c checked) nodes() (all []ast.Expr) {
	ast.PostOrderVisit(c.Expr, ast.NewExprVisitor(func(e ast.Expr) { all = append(all, e) }))
	return all
}

// reach is 0 for a constant, and otherwise one more than the place in variables of the last that is read.
func (c checked) reach() (reach int) {
	for _, e := range c.nodes() {
		reach = max(reach, 1+slices.Index(variables, e.AsIdent()))
	}
	return reach
}

// expression is ready to run, and safe for concurrent use.
type expression struct {
	program cel.Program
	source  string
	// These are set if the expression is no more than a path or a text.
	path path
	text ref.Val
}

func (c checked) plan() (*expression, error) {
	loops := map[int64]int{}
	for _, e := range c.nodes() {
		switch e.Kind() {
		case ast.ComprehensionKind:
			loop := e.AsComprehension()
			if loop.IterRange().Kind() == ast.MapKind {
				return nil, errors.New("a loop over a map that is written out has no fixed order; loop over a list")
			}
			loops[loop.LoopCondition().ID()] = 1 + len(c.part(loop.LoopStep()).nodes())/4
		case ast.CallKind:
			if f := e.AsCall(); slices.Contains([]string{"orValue", "or", "hasValue"}, f.FunctionName()) &&
				c.whole.GetType(f.Target().ID()).Kind() == types.DynKind {
				return nil, fmt.Errorf("%[1]s() needs an optional value; put a question mark before the field, as in value.?plan.%[1]s(...)", f.FunctionName())
			}
		}
	}
	decorate := func(node interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
		if steps, ok := loops[node.ID()]; ok {
			return turn{node, steps}, nil
		}
		return replace(node)
	}
	tree := ast.NewCheckedAST(ast.NewAST(c.Expr, c.whole.SourceInfo()), c.whole.TypeMap(), c.whole.ReferenceMap())
	program, err := theLanguage().env.PlanProgram(tree, cel.CustomDecoratorV2(decorate))
	e := &expression{program: program, source: c.source, path: pathOf(c.Expr)}
	if text, ok := c.AsLiteral().(types.String); ok {
		e.text = text
	}
	return e, err
}

// replace puts recoup's own calls and decimals in the place of cel-go's.
func replace(node interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
	if f, ok := constant(node).(types.Double); ok {
		d, _ := parseDecimal(strconv.FormatFloat(float64(f), 'e', -1, 64))
		places, _ := d.FloatPrec()
		return interpreter.NewConstValue(node.ID(), decimal{d.Rat, d.FloatString(max(1, places))}), nil
	}
	original, ok := node.(interpreter.InterpretableCall)
	if !ok {
		return node, nil
	}
	c := &call{id: node.ID(), function: original.Function(), args: original.Args(), standard: theLanguage().standard[original.Function()]}
	switch c.function {
	case operators.Equals, operators.NotEquals:
		c.withNull = constant(c.args[0]) == types.NullValue || constant(c.args[1]) == types.NullValue
	case overloads.Matches:
		pattern, ok := constant(c.args[1]).(types.String)
		if !ok {
			return nil, errors.New("matches() needs a pattern that is written out in quotes")
		}
		var err error
		if c.pattern, err = regexp.Compile(string(pattern)); err != nil {
			return nil, err
		}
		if c.patternSize, err = types.RegexProgramSize(string(pattern)); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// constant is nil unless the node is a literal.
func constant(node interpreter.InterpretableV2) ref.Val {
	if c, ok := node.(interpreter.InterpretableConst); ok {
		return c.Value()
	}
	return nil
}

// eval gives neither a null nor an optional value. Its error is unreadable, missing or a problem.
func (e *expression) eval(s *scope) (ref.Val, error) {
	s.steps, s.missed, s.nullName, s.hidden = maxSteps, false, "", nil
	if e.text != nil {
		return e.text, nil
	}
	if found, _ := e.path.follow(s); found.Kind() != lazyjson.Null {
		return s.member(found), nil
	}
	v, _, err := e.program.Eval(s)
	if optional, ok := v.(*types.Optional); ok {
		if v = types.NullValue; optional.HasValue() {
			v = optional.GetValue()
		}
	}
	if err == nil && isNull(v) {
		err = missing{null: true, result: true}
	}
	if err != nil {
		return nil, e.explain(s, err)
	}
	return v, nil
}

// explain never passes on cel-go's own words, which may quote the record.
func (e *expression) explain(s *scope, err error) error {
	if m, ok := errors.AsType[missing](err); ok {
		if m.null {
			m.name = s.nullName
		}
		if !strings.Contains(e.source, m.name) {
			m.name = "" // it came from the record
		}
		return m
	}
	if p, ok := errors.AsType[problem](err); ok {
		return p
	}
	if u, ok := errors.AsType[unreadable](err); ok {
		return u
	}
	switch text := err.Error(); {
	case is[interpreter.EvalCancelledError](err):
		return errCost
	case strings.HasPrefix(text, "no such key"), strings.HasPrefix(text, "unsupported index type"):
		return errShape
	case strings.HasPrefix(text, "index out of bounds"):
		return missing{}
	case s.nullName != "": // as an index, or before a question mark
		return e.explain(s, missing{null: true})
	}
	return errType
}
