package schemas

import "strings"

// ShadowPrefix starts the collected_by of every event about an invoice that recoup first met in shadow mode.
const ShadowPrefix = "shadow:"

// Shadow reports whether recoup only watches the invoice, to compare its own plan with what another system does.
// Nobody should act on such an event.
func (e *RecoveryEvent) Shadow() bool { return strings.HasPrefix(e.CollectedBy, ShadowPrefix) }
