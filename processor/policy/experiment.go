package policy

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
)

// The sides of an experiment, as events name them.
const (
	ArmControl   = "control"
	ArmTreatment = "treatment"
)

// split gives each of the set's policies a twin for the control group.
func (s *Set) split(e *Experiment) error {
	if inRange := e.ControlShare > 0 && e.ControlShare < 1; !inRange {
		return errors.New("control_share: give the share of customers that keeps the control policy, above 0 and below 1, such as 0.1")
	}
	s.experiment, s.controls = new(*e), map[*Policy]*Policy{}
	for _, p := range s.policies() {
		plain := *p
		plain.model, plain.modelIsThin, plain.explore = nil, false, 0
		control, err := plain.with(e.Control)
		if err != nil {
			return fmt.Errorf("control.%w", err)
		}
		if p != s.fallback {
			control.Name = p.Name
		}
		p.Arm, control.Arm, s.controls[p] = ArmTreatment, ArmControl, control
	}
	return nil
}

// inControl depends on the name and the customer alone, so raising the share moves nobody out of the control group.
func (e *Experiment) inControl(customerID string) bool {
	sum := sha256.Sum256([]byte(e.Name + "\x00" + customerID))
	return float64(binary.BigEndian.Uint64(sum[:])>>11)/(1<<53) < e.ControlShare
}
