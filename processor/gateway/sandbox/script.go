package sandbox

import (
	"strings"

	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

// maxStepBytes bounds what is remembered of a script, and what of it can reach an event.
const maxStepBytes = 128

// scripted returns the step of metadata.sandbox for c's attempt. The last step repeats.
func scripted(c gateway.Charge) (outcome, bool) {
	step, ordinal := "", 0
	for next := range strings.SplitSeq(c.Metadata["sandbox"], ",") {
		if next = strings.TrimSpace(next); next == "" {
			continue
		}
		step = next
		if ordinal++; ordinal >= c.Attempt {
			break
		}
	}
	if step == "" {
		return outcome{}, false
	}
	return parseStep(strings.Clone(strings.ToValidUTF8(step[:min(len(step), maxStepBytes)], ""))), true
}

// parseStep reads one step: an ending, which "timeout:" or "pending:" may precede.
func parseStep(step string) outcome {
	word, rest, _ := strings.Cut(step, ":")
	rest = strings.TrimSpace(rest)
	switch status := gateway.Status(strings.ToLower(strings.TrimSpace(word))); status {
	case "timeout":
		o := declined("processing_error")
		if rest != "" {
			o = parseStep(rest)
		}
		o.replyLost = true
		return o
	case gateway.Pending:
		o := outcome{status: gateway.Succeeded}
		if rest != "" {
			o = parseStep(rest)
		}
		o.pending = true
		return o
	case gateway.Succeeded, gateway.AlreadyPaid, gateway.NotPayable:
		return outcome{status: status}
	}
	return outcome{status: gateway.Declined, decline: parseDecline(step)}
}

// parseDecline reads CODE[/NETWORK_CODE[/ADVICE_CODE]][@VOCABULARY].
func parseDecline(step string) schemas.Decline {
	codes, vocabulary, _ := strings.Cut(step, "@")
	code, codes, _ := strings.Cut(codes, "/")
	network, advice, _ := strings.Cut(codes, "/")
	return schemas.Decline{
		Code:        strings.TrimSpace(code),
		Vocabulary:  schemas.Vocabulary(strings.ToLower(strings.TrimSpace(vocabulary))),
		NetworkCode: strings.TrimSpace(network),
		AdviceCode:  strings.TrimSpace(advice),
	}
}
