package topics

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/schemas"
)

// UnusableError is the final answer that a deployment does not have recovery.inputs. It says why, and the fix.
type UnusableError struct{ Topic, Text string }

func (e *UnusableError) Error() string { return "topic " + e.Topic + ": " + e.Text }

// FindInputs returns nil if recovery.inputs is there for right, such as kadm.OpRead, and an
// UnusableError if it is not. Any other error says nothing about the topic. Whoever renamed the topic relies on it, so
// it is then taken to be there, and Check treats it as any other input.
func (n Names) FindInputs(ctx context.Context, admin *kadm.Client, right kadm.ACLOperation) error {
	if _, renamed := n.Inputs[Inputs]; renamed {
		return nil
	}
	name := n.Of(Inputs)
	if kind := n.tookInputs(); kind != "" {
		return &UnusableError{name, fmt.Sprintf("kafka.inputs gives this name to %s alone; give %s another name there", kind, Inputs)}
	}
	details, err := kafkaio.Describe(ctx, admin, name)
	// A broker that lists no rights is taken to grant them.
	rights := details[name].AuthorizedOperations
	switch {
	case errors.Is(err, kerr.UnknownTopicOrPartition):
		return &UnusableError{name, "it does not exist; run `recoup topics create` as a user who may create it"}
	case errors.Is(err, kerr.TopicAuthorizationFailed):
		return &UnusableError{name, fmt.Sprintf("this user may not describe it; grant %s on it, and create it if it does not exist", right)}
	case err != nil:
		return fmt.Errorf("describe the topic %s: %w", name, err)
	case len(rights) > 0 && !slices.Contains(rights, right) && !slices.Contains(rights, kadm.OpAll):
		return &UnusableError{name, fmt.Sprintf("this user lacks a right; grant %s on it", right)}
	}
	return nil
}

// tookInputs returns the kind, if any, whose own topic has been given the usual name of recovery.inputs.
func (n Names) tookInputs() schemas.Kind {
	if _, renamed := n.Inputs[Inputs]; !renamed {
		for _, kind := range schemas.Kinds() {
			if n.Input(kind) == n.Of(Inputs) {
				return kind
			}
		}
	}
	return ""
}
