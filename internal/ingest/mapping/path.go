package mapping

import (
	"cel.dev/cel-go/common/ast"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
)

// path is an expression such as value.account.id, which most are. Following it costs far less than running it, so the
// usual case is taken from here, and every other is left to cel-go.
type path []string

// pathOf is nil for any other expression.
func pathOf(e ast.Expr) path {
	if e.Kind() == ast.IdentKind {
		return path{e.AsIdent()}
	}
	if e.Kind() == ast.SelectKind && !e.AsSelect().IsTestOnly() {
		if p := pathOf(e.AsSelect().Operand()); p != nil {
			return append(p, e.AsSelect().FieldName())
		}
	}
	return nil
}

// follow gives nil if the record has nothing there. ok is false if there is no path, or it cannot be followed.
func (p path) follow(s *scope) (v *lazyjson.Value, ok bool) {
	if p == nil {
		return nil, false
	}
	v, err := s.variable(p[0])
	for i, name := range p[1:] {
		if i < len(p)-2 && hides(v, name) != nil {
			return nil, false
		}
		v = v.Get(name)
	}
	return v, err == nil
}
