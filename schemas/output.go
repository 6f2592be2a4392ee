package schemas

import (
	"encoding/json"
	"errors"
	"strings"
)

// Output is one event of any output topic. Exactly one field is set. Its JSON is that of its event.
type Output struct {
	Status   *StatusEvent
	Recovery *RecoveryEvent
	Notice   *Notice
}

// Header returns the common fields of whichever event is set.
func (o Output) Header() Header {
	switch {
	case o.Status != nil:
		return o.Status.Header
	case o.Recovery != nil:
		return o.Recovery.Header
	case o.Notice != nil:
		return o.Notice.Header
	}
	return Header{}
}

// MarshalJSON returns the plain JSON of the event.
func (o Output) MarshalJSON() ([]byte, error) {
	if o.Status != nil {
		return json.Marshal(o.Status)
	}
	if o.Notice != nil {
		return json.Marshal(o.Notice)
	}
	return json.Marshal(o.Recovery)
}

// UnmarshalJSON reads the plain JSON of either event.
func (o *Output) UnmarshalJSON(text []byte) (err error) {
	if string(text) != "null" {
		*o, err = outputFromJSON(text)
	}
	return err
}

func outputFromJSON(text []byte) (Output, error) {
	// Most records are recovery events, and these take one pass.
	recovery := new(RecoveryEvent)
	if err := unmarshal(text, recovery); err != nil {
		return Output{}, err
	}
	switch family, _, _ := strings.Cut(string(recovery.Type), "."); {
	case recovery.EventID == "":
		return Output{}, errors.New("event_id: is required")
	case family == "recovery":
		return Output{Recovery: recovery}, nil
	case family == "dunning":
		notice := new(Notice)
		return Output{Notice: notice}, unmarshal(text, notice)
	case family != "subscription":
		return Output{}, errors.New(`type: must start with "recovery." or "subscription."; check that this is an output topic`)
	}
	status := new(StatusEvent)
	if err := unmarshal(text, status); err != nil {
		return Output{}, err
	}
	return Output{Status: status}, nil
}
