package classifier

import (
	"time"

	"github.com/recoup/recoup/schemas"
)

// effect is what an advice code does to a verdict. data/advice.tsv describes each.
type effect string

const (
	effectNever   effect = "never"
	effectDetails effect = "details"
	effectSuspect effect = "suspect"
	effectNone    effect = "none"
	effectWait    effect = "wait"
)

// advice is a row of data/advice.tsv. The zero value changes nothing.
type advice struct {
	effect effect
	wait   time.Duration
	reason *reason
	why    string
}

func (a advice) apply(r Result) Result {
	switch a.effect {
	case effectNever, effectDetails:
		// A hard decline keeps its own cause, unless that says nothing or the advice is graver.
		if r.Verdict == schemas.VerdictSoft || r.Category == schemas.CategoryGeneric || a.reason.Never && !r.Never {
			r = a.instead(r)
		}
		r.Binding = true
		r.AskUpdater = !r.Never && (r.AskUpdater || a.reason.AskUpdater)
	case effectSuspect:
		if r.Verdict == schemas.VerdictSoft {
			r = a.instead(r)
		}
	case effectWait:
		r.LeastWait = a.wait
		r.Why += ", and " + a.why
	case effectNone:
	}
	return r
}

// instead returns the advice's own reason, and keeps in Why what the decline said.
func (a advice) instead(r Result) Result {
	advised := a.reason.Result
	advised.Why = a.why
	if r.Known {
		advised.Why = r.Why + ", and " + a.why
	}
	return advised
}
