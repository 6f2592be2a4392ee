package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/lab/faultrun/check"
)

// claim says what is wrong with the evidence, if anything is. It looks at nothing else.
type claim func(evidence) error

func all(claims ...claim) claim {
	return func(e evidence) (err error) {
		for _, c := range claims {
			err = errors.Join(err, c(e))
		}
		return err
	}
}

func require(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

// first returns the invoice's first output, or an empty one.
func first(outputs []output, in invoice) *output {
	if i := slices.IndexFunc(outputs, func(o output) bool { return o.Invoice == "in_"+in.name }); i >= 0 {
		return &outputs[i]
	}
	return new(output)
}

// due is when the invoice's next attempt was last announced for.
func (e evidence) due(in invoice) (at time.Time) {
	for _, o := range about(e.Events, in.name) {
		at = o.NextAttemptAt
	}
	return at
}

// toCome leaves time for the kill that follows.
func (e evidence) toCome(at time.Time) bool { return at.Sub(e.At) > 2*time.Second }

// history lists all the invoice's events, as type:reason.
func history(in invoice, want string) claim {
	return func(e evidence) error {
		var words []string
		for _, o := range about(e.Events, in.name) {
			word := strings.TrimPrefix(o.Type, "recovery.")
			if o.Reason != "" && word != "started" {
				word += ":" + o.Reason
			}
			words = append(words, word)
		}
		got := strings.Join(words, " ")
		return require(got == want, "in_%s has the events %q, not %q", in.name, got, want)
	}
}

func captures(in invoice, want int) claim {
	return func(e evidence) error {
		got := len(where(e.charges(in.name), func(x check.Execution) bool { return x.Captured }))
		return require(got == want, "in_%s was captured %d times, not %d", in.name, got, want)
	}
}

func noRepeatedKey(e evidence) error {
	return require(e.Repeats == e.Before.Repeats, "%d charges were sent again, and only their keys stopped them", e.Repeats-e.Before.Repeats)
}

func turnedAway(in invoice) claim {
	return all(history(in, "started"), captures(in, 0), func(e evidence) error {
		return require(slices.Contains(e.TurnedAway, "in_"+in.name), "no attempt of in_%s was turned away", in.name)
	})
}

func waits(in invoice) claim {
	return all(history(in, "started attempt_failed"), func(e evidence) error {
		return require(e.toCome(e.due(in)), "in_%s has no attempt still to come", in.name)
	})
}

func notEarly(in invoice) claim {
	return func(e evidence) error {
		charges, due := e.charges(in.name), e.Before.due(in)
		return require(len(charges) == 2 && !charges[1].DecidedAt.Before(due), "in_%s has no second attempt at or after %s", in.name, due.Format(time.TimeOnly))
	}
}

func timedByModel(in invoice) claim {
	return func(e evidence) error {
		model := first(e.Events, in).Model
		return require(model != "" && model != "priors", "in_%s was timed by %q, and not by the model", in.name, model)
	}
}

func letters(want int) claim {
	return func(e evidence) error {
		return require(len(e.Letters) == want, "the API lists %d dead letters, not %d", len(e.Letters), want)
	}
}

// sameLetters also catches a build that parks what the release had stored for itself.
func sameLetters(e evidence) error {
	return require(slices.Equal(e.Letters, e.Before.Letters), "the dead letters were %v, and are %v", e.Before.Letters, e.Letters)
}

// folderUsed is about a start after a clean stop.
func folderUsed(e evidence) error {
	return require(e.Changelog > 0 && e.Start.Restored == 0, "the folder lacked %d of the %d state records", e.Start.Restored, e.Changelog)
}

func folderUsedOrRestored(e evidence) error {
	got, whole := e.Start.Restored, e.Before.Changelog
	if e.FolderLost || e.Start.Rebuilt {
		return require(got >= whole, "the log says that %d of the %d state records were restored", got, whole)
	}
	return require(got < whole, "the folder was passed over with no warning: %d of %d state records were restored", got, whole)
}

func retryWaits(e evidence) error {
	over := slices.ContainsFunc(e.Deliveries, func(x delivery) bool { return x.Outcome != "retrying" || !e.toCome(x.NextAttemptAt) })
	return require(len(e.Deliveries) > 0 && !over, "no webhook retry is still to come: the log has %v", e.Deliveries)
}

// retryArrived asks for a second attempt, since a restart may also repeat the first.
func retryArrived(e evidence) error {
	refused := where(e.Before.Hooks, func(h hook) bool { return h.Refused })[0]
	return errors.Join(
		require(slices.ContainsFunc(e.Hooks, func(h hook) bool { return h.ID == refused.ID && !h.Refused }), "the webhook %s never arrived", refused.ID),
		require(slices.ContainsFunc(e.Deliveries, func(x delivery) bool { return x.Attempt > 1 && x.Outcome == "delivered" }),
			"the retry of %s was not delivered: the log has %v", refused.ID, e.Deliveries),
	)
}

// mailed lists all the invoice's notices. Each is mailed once, but the kill may repeat one that had just gone.
func mailed(in invoice, want string) claim {
	return func(e evidence) (err error) {
		var types []string
		others := e.Mails
		for _, n := range about(e.Notices, in.name) {
			types = append(types, strings.TrimPrefix(n.Type, "dunning."))
			mail := message{"<" + n.ID + "@example.com>", in.email}
			rest := where(others, func(m message) bool { return m != mail })
			sent := len(others) - len(rest)
			others = rest
			err = errors.Join(err, require(sent == 1 || sent == 2 && e.Before != nil && slices.Contains(e.Before.Mails, mail), "%s was mailed %d times", n.Type, sent))
		}
		got := strings.Join(types, " ")
		return errors.Join(err, require(len(others) == 0, "these mails have no notice: %v", others), require(got == want, "in_%s has the notices %q, not %q", in.name, got, want))
	}
}

func reminderToCome(in invoice) claim {
	return func(e evidence) error {
		coming := slices.ContainsFunc(e.Chains, func(c check.Chain) bool { return c.Invoice == "in_"+in.name && e.toCome(c.FailedAt.Add(horizon)) })
		return require(coming, "in_%s has no reminder still to come", in.name)
	}
}

func paused(e evidence) error {
	return errors.Join(require(e.Charging == charging{true, pauseNote}, "the API says %+v", e.Charging), require(e.HeldBack, "no charge is held back"))
}

func stayedPaused(e evidence) error {
	if e.Paused == nil {
		return errors.New("the run did not get as far as resuming")
	}
	made := len(e.Paused.Ledger) - len(e.Before.Ledger)
	return errors.Join(paused(*e.Paused), require(made == 0, "%d charges were made during the pause", made))
}
