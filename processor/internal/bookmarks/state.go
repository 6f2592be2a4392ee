package bookmarks

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/topics"
)

// State says which retry.state holds the deployment's state.
type State struct {
	ID TopicID `json:"id"`
	// Restoring says that the topic with that ID is gone, and that its successor is not whole yet.
	Restoring bool `json:"restoring,omitempty"`
}

func (s State) is(id TopicID) bool { return !s.Restoring && !s.ID.Differs(id) }

// SetState records it.
func SetState(ctx context.Context, t meta.Topic, s State) error { return meta.Put(ctx, t, stateKey, s) }

// LostState is a retry.state that is not the one which the deployment wrote.
type LostState struct {
	// What completes a sentence that starts with the topic's name.
	What string
	// ID is that of the topic which is gone, if it is known.
	ID TopicID
}

// FindLostState returns nil if the state is whole, or the deployment is new. It changes nothing, and needs no topic to exist.
func FindLostState(ctx context.Context, t meta.Topic, admin *kadm.Client) (*LostState, error) {
	f, err := readFacts(ctx, t)
	if err != nil && !errors.Is(err, kerr.UnknownTopicOrPartition) {
		return nil, err
	}
	// The signs of use are read before the state, which a deployment that is just starting writes no later than them.
	var use signs
	if f.state == nil || f.state.ID == "" { // some brokers give no ids
		if use, err = readSigns(ctx, t.Names, admin); err != nil {
			return nil, err
		}
	}
	state, err := Bounds(ctx, admin, t.Names.Of(topics.State))
	if err != nil {
		return nil, err
	}
	const deleted = "has been deleted"
	switch {
	case f.state != nil && f.state.Restoring:
		return &LostState{"has been restored only in part", f.state.ID}, nil
	case f.state != nil && state == nil:
		return &LostState{deleted, f.state.ID}, nil
	case f.state != nil && !f.state.is(IDOf(state[0].TopicID)):
		return &LostState{string(remade), f.state.ID}, nil
	case state == nil && (f.hasLayout || use.read):
		return &LostState{What: deleted}, nil
	case use.decided && !written(state):
		return &LostState{What: string(remade)}, nil
	}
	return nil, nil
}

// signs is what shows that a deployment has run, where retry.meta does not name its state.
type signs struct{ read, decided bool }

func readSigns(ctx context.Context, names topics.Names, admin *kadm.Client) (signs, error) {
	intake, err := kafkaio.Committed(ctx, admin, names.Prefix+wire.IntakeGroup)
	if err != nil {
		return signs{}, err
	}
	inbox, err := Bounds(ctx, admin, names.Of(topics.Inbox))
	if err != nil || !written(inbox) && !advanced(intake) {
		return signs{}, err
	}
	decider, err := kafkaio.Committed(ctx, admin, names.Prefix+wire.DeciderGroup)
	if err != nil {
		return signs{}, err
	}
	events, err := Bounds(ctx, admin, names.Of(topics.Events))
	return signs{read: true, decided: advanced(decider) || written(events)}, err
}

// PauseIfMetaWasLost is for a retry.meta that has no layout. Every deployment writes that before any state.
func PauseIfMetaWasLost(ctx context.Context, t meta.Topic, admin *kadm.Client, now time.Time, log *slog.Logger) error {
	state, err := Bounds(ctx, admin, t.Names.Of(topics.State))
	if err != nil || !written(state) {
		return err
	}
	if f, err := readFacts(ctx, t); err != nil || f.hasLayout {
		return err
	}
	note := "recoup paused itself, because " + t.Names.Of(topics.Meta) + " " + string(remade) + ", so a pause may have been forgotten. " +
		"If none was in force, run `recoup resume`."
	log.Error(note)
	return meta.PutAll(ctx, t, meta.Pausing(now, note)...)
}
