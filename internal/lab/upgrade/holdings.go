package main

import "github.com/recoup/recoup/internal/lab/faultrun/check"

// holding is one kind of thing that a release holds when it is killed.
type holding struct {
	name string
	// needs is a path that only the source trees of the releases with such a thing have. It is empty if all have it.
	needs string
	// settings is any top-level YAML that it adds to the configuration.
	settings string
	// make has the release take it up. held is waited for after that, and must still be true at the kill.
	make step
	held claim
	// use, if there is one, is done after the handover. kept must be true in the end.
	use  step
	kept claim
	// beyond lists its invoices if use does something that the release cannot. The control then only holds it, so kept
	// must say all that should come of them.
	beyond []invoice
	// spoil changes a copy of the final evidence into that of a build that mishandled it, which kept must refuse.
	spoil func(*evidence)
}

const (
	recovered = "started recovered:retry"
	hardEnd   = "started action_required:hard_decline stopped:hard_decline"
)

// holdings are made in this order, and then used in this order. So those that the data folder should have come before
// it, those that last only for the horizon come late, and the pause, which holds every use's charges back, comes last.
func holdings() []holding {
	var (
		paid        = invoice{name: "paid", script: "succeeded", end: "recovered:retry", attempts: 1}
		cancelled   = invoice{name: "cancelled", segment: "tomorrow"}
		afterCancel = invoice{name: "after_cancel", sameSubscription: "cancelled", script: "succeeded", end: "ignored:cancelled"}
		stolen      = invoice{name: "stolen", script: "stolen_card", end: "stopped:hard_decline", attempts: 1}
		sameCard    = invoice{name: "same_card", sameCard: "stolen", script: "succeeded", end: "stopped:hard_decline"}
		timed       = invoice{name: "timed", segment: "learned"}
		timedLater  = invoice{name: "timed_later", segment: "learned"}
		parked      = invoice{name: "parked", script: "succeeded", end: "recovered:retry", attempts: 1}
		debit       = invoice{name: "debit", method: "ach", script: "pending:succeeded", end: "recovered:retry", attempts: 1}
		namedDebit  = invoice{name: "named_debit", method: "ach", script: "pending:succeeded", end: "recovered:retry", attempts: 1}
		lost        = invoice{name: "lost", script: "lost:succeeded", end: "recovered:retry", attempts: 1}
		unsent      = invoice{name: "unsent", script: "away:succeeded", end: "recovered:retry", attempts: 1}
		waiting     = invoice{name: "waiting", segment: "slow", script: "insufficient_funds,succeeded", end: "recovered:retry", attempts: 2}
		lastTry     = invoice{name: "last_try", segment: "slow", script: "insufficient_funds", end: "stopped:exhausted", attempts: 2}
		hooked      = invoice{name: "hooked", decline: "stolen_card", end: "stopped:hard_decline"}
		dunned      = invoice{name: "dunned", segment: "tomorrow", email: "payer@example.org"}
		overdue     = invoice{name: "overdue", script: "succeeded", end: "recovered:retry", attempts: 1}
	)
	return []holding{returnedDebit(), resumedCancellation(), replacedCard(), {
		name:  "a recovered invoice",
		make:  fails(paid),
		held:  history(paid, recovered),
		use:   do(fails(paid), settles(paid)), // a repeat and an echo, which must change nothing
		kept:  all(history(paid, recovered), captures(paid, 1)),
		spoil: capture(paid),
	}, {
		name:  "a cancellation",
		make:  do(fails(cancelled), until(history(cancelled, "started")), closes(cancelled, "subscription.cancelled")),
		held:  history(cancelled, "started stopped:cancelled"),
		use:   fails(afterCancel),
		kept:  all(history(afterCancel, "ignored:cancelled"), captures(afterCancel, 0)),
		spoil: capture(afterCancel),
	}, {
		name:  "a marked card",
		make:  fails(stolen),
		held:  history(stolen, "started attempt_failed action_required:hard_decline stopped:hard_decline"),
		use:   fails(sameCard),
		kept:  all(history(sameCard, hardEnd), captures(sameCard, 0)),
		spoil: capture(sameCard),
	}, {
		name:  "a model file",
		make:  fails(timed),
		held:  timedByModel(timed),
		use:   do(fails(timedLater), until(history(timedLater, "started")), closes(timed, "invoice.voided"), closes(timedLater, "invoice.voided")),
		kept:  all(history(timed, "started stopped:voided"), timedByModel(timedLater)),
		spoil: func(e *evidence) { first(e.Events, timedLater).Model = "priors" },
	}, {
		// It is parked for want of a registry. Adding one also leaves a history in both of Avro's framings.
		name:  "a dead letter",
		make:  do(failsFramed(parked), until(letters(1)), addsRegistry),
		held:  all(letters(1), history(parked, "")),
		use:   redrives,
		kept:  all(sameLetters, history(parked, recovered), captures(parked, 1)),
		spoil: func(e *evidence) { e.Letters = nil },
	}, {
		// So little state reaches the disk only at a clean stop. What follows it is in the changelog alone.
		name: "a data folder",
		make: restarts,
		held: folderUsed,
		kept: folderUsedOrRestored,
		spoil: func(e *evidence) {
			if e.Start = (start{}); !e.FolderLost {
				e.Start.Restored = e.Changelog
			}
		},
	}, {
		// An event settles one, and a look-up the other.
		name:  "pending debits",
		make:  do(fails(debit), fails(namedDebit)),
		held:  all(history(debit, "started attempt_pending"), history(namedDebit, "started attempt_pending")),
		use:   do(settles(namedDebit), until(history(namedDebit, "started attempt_pending recovered:retry"))),
		kept:  all(history(debit, "started attempt_pending recovered:retry"), captures(debit, 1), captures(namedDebit, 1)),
		spoil: forget(debit),
	}, {
		name:  "an unresolved attempt",
		make:  fails(lost),
		held:  all(captures(lost, 1), history(lost, "started")),
		kept:  all(captures(lost, 1), history(lost, recovered), noRepeatedKey),
		spoil: func(e *evidence) { e.Repeats++ },
	}, {
		name:  "an attempt to be sent again",
		make:  fails(unsent),
		held:  turnedAway(unsent),
		kept:  all(history(unsent, recovered), charged(unsent, "1900 pm_unsent")),
		spoil: lastCharge(unsent, func(x *check.Execution) { x.Altered = true }),
	}, loweredInFlight(), loweredUnsent(), loweredChain(), {
		name: "waiting chains",
		make: do(fails(waiting), fails(lastTry)),
		held: all(waits(waiting), waits(lastTry)),
		kept: all(
			history(waiting, "started attempt_failed recovered:retry"), captures(waiting, 1), notEarly(waiting),
			history(lastTry, "started attempt_failed attempt_failed stopped:exhausted"), notEarly(lastTry),
		),
		spoil: forget(waiting),
	}, {
		name: "a webhook retry",
		make: do(refuses("sub_hooked"), fails(hooked)),
		held: retryWaits,
		kept: retryArrived,
		spoil: func(e *evidence) {
			e.Hooks = where(e.Hooks, func(h hook) bool { return h.Refused || h.Invoice != "in_hooked" })
		},
	}, {
		name:  "a dunning case",
		make:  fails(dunned),
		held:  all(mailed(dunned, "payment_failed"), reminderToCome(dunned)),
		kept:  mailed(dunned, "payment_failed last_reminder"),
		spoil: func(e *evidence) { e.Mails = append(e.Mails, e.Mails[len(e.Mails)-1]) },
	}, {
		name:  "a pause",
		make:  do(pauses, fails(overdue)),
		held:  all(paused, history(overdue, "started"), captures(overdue, 0)),
		use:   resumes,
		kept:  all(stayedPaused, history(overdue, recovered), captures(overdue, 1)),
		spoil: func(e *evidence) { e.Paused = &evidence{Charging: e.Paused.Charging, HeldBack: true, Ledger: e.Ledger} },
	}}
}
