package mapping

import (
	"strings"

	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"cel.dev/cel-go/interpreter"
)

// cel-go's own limit counts a call once it has returned, which is too late for one that makes a gigabyte. Here a call
// pays first. A step is about one operation, or bytesPerStep of text.
const (
	maxSteps     = 250_000
	bytesPerStep = 64
)

// spend ends the expression by the panic that cel-go's Eval expects.
func (s *scope) spend(steps int) {
	if s.steps -= steps; s.steps < 0 {
		panic(interpreter.EvalCancelledError{Cause: interpreter.CostLimitExceeded})
	}
}

// pay spends what a call may cost at most.
func (s *scope) pay(function string, args []ref.Val) {
	s.spend(1)
	if function == overloads.Size && args[0].Type() != types.StringType {
		return
	}
	for _, arg := range args {
		// The list that a macro is building is only appended to.
		if _, growing := arg.(traits.MutableLister); !growing || function != operators.Add {
			s.weigh(arg)
		}
	}
	text := func(i int) string {
		if i >= len(args) {
			return ""
		}
		t, _ := args[i].(types.String)
		return string(t)
	}
	switch function {
	case "replace":
		s.spend((strings.Count(text(0), text(1)) + 1) * (len(text(2)) + 4) / bytesPerStep)
	case "split":
		s.spend(strings.Count(text(0), text(1)))
	case "join":
		if list, ok := args[0].(traits.Lister); ok {
			s.spend(int(list.Size().(types.Int)) * len(text(1)) / bytesPerStep)
		}
	case "indexOf", "lastIndexOf":
		s.spend(len(text(0)) * (len(text(1)) + 4) / bytesPerStep)
	case "charAt", "substring", "reverse", "lowerAscii", "upperAscii", "strings.quote", "format", "json":
		s.spend(4 * len(text(0)) / bytesPerStep)
	default:
		if strings.HasPrefix(function, "get") && len(args) == 2 {
			s.spend(500) // it loads a time zone
		}
	}
}

// weigh spends as it goes, since a list may hold another many times over.
func (s *scope) weigh(v ref.Val) {
	switch v := v.(type) {
	case types.String:
		s.spend(len(v) / bytesPerStep)
	case types.Bytes:
		s.spend(len(v) / bytesPerStep)
	case decimal:
		s.spend(4 + (v.Num().BitLen()+v.Denom().BitLen())/8)
	case *types.Optional:
		if v.HasValue() {
			s.weigh(v.GetValue())
		}
	case object:
	case fielded:
		for it := v.Iterator(); it.HasNext() == types.True; {
			s.spend(1)
			element := it.Next()
			if s.weigh(element); v.Type() == types.MapType {
				s.weigh(v.Get(element))
			}
		}
	}
}

// turn is a loop's condition. It pays for the loop's body.
type turn struct {
	interpreter.InterpretableV2
	steps int
}

func (t turn) Exec(frame *interpreter.ExecutionFrame) ref.Val {
	scopeOf(frame).spend(t.steps)
	return t.InterpretableV2.Exec(frame)
}

func (t turn) Eval(vars interpreter.Activation) ref.Val {
	return interpreter.EvalActivation(vars, t.Exec)
}

func scopeOf(frame *interpreter.ExecutionFrame) *scope {
	s, _ := frame.ResolveName(scopeName)
	return s.(*scope)
}
